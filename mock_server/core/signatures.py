"""Opaque values that a client must send back unchanged, such as thinking signatures.

A seal is a payload and its MAC between two markers, so any mock can check it without stored state.
The key is public: a seal shows up accidents, and keeps out no forger.
"""

import hmac
import struct
from base64 import b64decode, b64encode
from contextlib import suppress
from dataclasses import dataclass

from msgconform.mock_server.core.canonical import DIGEST_BYTES, digest
from msgconform.mock_server.core.request import Json

# Whole base64 groups, so that each marker reads the same in every seal.
HEAD, TAIL = b"\x12\x8amsgconform", b"mock-seal"
HEAD_TEXT, TAIL_TEXT = b64encode(HEAD).decode(), b64encode(TAIL).decode()
MAC_BYTES = 32


class BrokenSealError(ValueError):
    """The value is empty, is not base64, or is one of ours and was changed."""


def seal(purpose: str, payload: bytes) -> str:
    filler = -(len(payload) + MAC_BYTES + 1) % 3
    body = bytes([filler]) + payload + bytes(filler)
    return b64encode(HEAD + body + _mac(purpose, body) + TAIL).decode()


def unseal(purpose: str, value: str) -> bytes | None:
    """The payload, or None if the value comes from elsewhere. Either marker shows that it is ours."""
    try:
        raw = b64decode(value, validate=True)
    except ValueError as error:
        raise BrokenSealError from error
    if raw and HEAD_TEXT not in value and TAIL_TEXT not in value:
        return None
    body = raw[len(HEAD) : -MAC_BYTES - len(TAIL)]
    payload = body[1 : len(body) - body[0]] if body else b""
    if seal(purpose, payload) != value:
        raise BrokenSealError
    return payload


def _mac(purpose: str, body: bytes) -> bytes:
    return hmac.digest(f"msgconform {purpose}".encode(), body, "sha256")


SEALED_FIELD = {"thinking": "signature", "redacted_thinking": "data"}
PAYLOAD = struct.Struct(f">{DIGEST_BYTES}s{DIGEST_BYTES}sI")


@dataclass(slots=True)
class Binding:
    """Where a thinking block belongs. Its signature records that, and how long the thought was."""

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
