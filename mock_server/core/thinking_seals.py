"""What a thinking block's signature records: where the block belongs, and how long the thought was."""

import struct
from contextlib import suppress
from dataclasses import dataclass

from msgconform.mock_server.core.canonical import DIGEST_BYTES, digest
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.core.signatures import BrokenSealError, seal, unseal

SEALED_FIELD = {"thinking": "signature", "redacted_thinking": "data"}
PAYLOAD = struct.Struct(f">{DIGEST_BYTES}s{DIGEST_BYTES}sI")


@dataclass(slots=True)
class Binding:
    prefix: bytes
    """Identifies the tools, the system prompt and the content before the block's turn."""
    previous: bytes = bytes(DIGEST_BYTES)
    """Identifies the thinking block before it."""

    def sign(self, kind: str, tokens: int) -> str:
        return seal(kind, PAYLOAD.pack(self.prefix, self.previous, tokens))

    def after(self, signature: str) -> "Binding":
        return Binding(self.prefix, digest(signature))


def read_seal(block: Json) -> tuple[Binding, int] | None:
    """The binding and the length in tokens, or None if the block comes from elsewhere."""
    payload = unseal(block["type"], block[SEALED_FIELD[block["type"]]])
    if payload is None:
        return None
    if len(payload) != PAYLOAD.size:
        raise BrokenSealError
    prefix, previous, tokens = PAYLOAD.unpack(payload)
    return Binding(prefix, previous), tokens


def hidden_tokens(block: Json) -> int:
    with suppress(BrokenSealError):
        if sealed := read_seal(block):
            return sealed[1]
    return 0
