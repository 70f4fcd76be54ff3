"""From a URL as people type it to the URLs of the endpoints."""

import ipaddress
import re
from dataclasses import dataclass, replace

import httpx

from msgconform._common.errors import MsgconformError
from msgconform._common.masking import mask_query

_LOCAL_SUFFIXES = (".local", ".localhost", ".internal", ".lan", ".svc")
_KNOWN_TAIL = re.compile(r"(/v1)?(/messages)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Address:
    origin: str
    messages_path: str
    query: str = ""
    # Only where a profile says that the list is not beside the messages endpoint.
    models_path: str | None = None

    def __str__(self) -> str:
        return self.origin + mask_query(self.path_for("/v1/messages"))

    def path_for(self, standard_path: str) -> str:
        """Where this target has what the real API has at `standard_path`."""
        path, _, query = standard_path.partition("?")
        if path.startswith("/v1/messages"):
            path = self.messages_path + path.removeprefix("/v1/messages")
        elif path == "/v1/models" and self.models_path:
            path = self.models_path
        else:
            path = self.messages_path.rpartition("/")[0] + path.removeprefix("/v1")
        query = "&".join(filter(None, [self.query, query]))
        return f"{path}?{query}" if query else path

    @property
    def is_loopback(self) -> bool:
        host = httpx.URL(self.origin).host
        number = _ip_address(host)
        return host == "localhost" or bool(number and (number.is_loopback or number.is_unspecified))


def candidate_addresses(typed: str) -> list[Address]:
    """The likeliest reading first. Only a path that ends in neither /v1 nor /messages has several."""
    url = _parse(typed.strip())
    path = re.sub("/+", "/", url.raw_path.decode().partition("?")[0]).rstrip("/")
    path = _KNOWN_TAIL.sub(lambda tail: tail[0].lower(), path, count=1)
    query = "&".join(pair for pair in url.query.decode().split("&") if pair not in ("", "beta=true"))
    address = Address(f"{url.scheme}://{url.netloc.decode()}", path, query)
    if path.endswith("/messages"):
        tails = [""]
    elif path.endswith("/v1"):
        tails = ["/messages"]
    else:
        tails = ["/v1/messages", "/messages", ""] if path else ["/v1/messages"]
    return [replace(address, messages_path=path + tail) for tail in tails]


def _parse(typed: str) -> httpx.URL:
    # Error messages leave the URL out, since it may hold a key.
    example = "such as http://127.0.0.1:8080"
    has_scheme = re.match(r"[a-zA-Z][a-zA-Z0-9+.-]*://", typed)
    try:
        url = httpx.URL(
            has_scheme[0].lower() + typed[has_scheme.end() :] if has_scheme else f"http://{typed}"
        )
        host = url.host
        host.encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        raise MsgconformError(f"the target's host or port is malformed; give a URL {example}") from None
    if url.scheme not in ("http", "https"):
        raise MsgconformError(f"the target's scheme is {url.scheme}; give an http or https URL, {example}")
    if url.userinfo:
        raise MsgconformError("the target URL holds a user name or password; send it with --target-header")
    if not re.fullmatch(r"[\w.:-]+", host) or host in ("http", "https") or not 0 <= (url.port or 0) < 2**16:
        raise MsgconformError(f"the target has no valid host and port; give a URL {example}")
    # Without a scheme, a key goes unencrypted only to a nearby host.
    is_port_80 = re.match(r"[^/]*:80(/|$)", typed)
    if not has_scheme and (url.port == 443 or not (_is_nearby(host) or is_port_80)):
        return httpx.URL(f"https://{typed}")
    return url


def _is_nearby(host: str) -> bool:
    number = _ip_address(host)
    return not number.is_global if number else "." not in host or host.endswith(_LOCAL_SUFFIXES)


def _ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
