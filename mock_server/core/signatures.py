"""Opaque values that a client must send back unchanged, such as thinking signatures.

A seal is a payload and its MAC between two markers, so any mock can check it without stored state.
The key is public: a seal shows up accidents, and keeps out no forger.
"""

import hmac
from base64 import b64decode, b64encode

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
