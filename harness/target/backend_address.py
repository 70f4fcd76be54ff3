"""Where the backend listens, as --target-upstream gives it."""

import re
from dataclasses import dataclass

import httpx

from msgconform._common.errors import MsgconformError
from msgconform._common.text import brief
from msgconform.harness.target.address import Address

_TYPED = re.compile(r"(?:http://)?(?:(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]*)):)?([0-9]{1,5})(?:/v1)?/?")
_LOCAL = ("127.0.0.1", "localhost")
_EVERY_INTERFACE = ("0.0.0.0", "::")


@dataclass(frozen=True)
class BackendAddress:
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return str(self.port) if host == _LOCAL[0] else f"{host}:{self.port}"

    @property
    def url(self) -> str:
        host = "THIS-MACHINE" if self.host in _EVERY_INTERFACE else self.host
        return f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"

    def is_at(self, address: Address) -> bool:
        url = httpx.URL(address.origin)
        is_here = url.host == self.host or (url.host in _LOCAL and self.host in (*_LOCAL, *_EVERY_INTERFACE))
        return is_here and url.port == self.port


def read_backend_address(typed: str | int, option: str = "--target-upstream") -> BackendAddress:
    match = _TYPED.fullmatch(str(typed).strip().lower())
    if not (match and 0 < int(match[3]) < 2**16):
        shown = "" if "@" in str(typed) else f", not {brief(typed)}"
        raise MsgconformError(
            f"{option} takes PORT or HOST:PORT, with a port from 1 to 65535, such as 9000{shown}"
        )
    return BackendAddress(match[1] or match[2] or "127.0.0.1", int(match[3]))
