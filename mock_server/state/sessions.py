"""Tells parallel users of one mock apart."""

import re
from collections.abc import Mapping
from hashlib import blake2b

SESSION_HEADER = "x-mock-session"


def session_of(headers: Mapping[str, str]) -> str | None:
    """From the session header or else the key. Hashed, since either may be a secret."""
    named = headers.get(SESSION_HEADER, "").strip()
    source = f"session {named}" if named else f"key {key}" if (key := key_of(headers)) else None
    return source and blake2b(ascii(source).encode(), digest_size=8).hexdigest()


def named_session_of(headers: Mapping[str, str]) -> str | None:
    """Only it has its own clock and prompt cache. Keys share them, as in a workspace of the real API."""
    return session_of(headers) if headers.get(SESSION_HEADER, "").strip() else None


def key_of(headers: Mapping[str, str]) -> str:
    """Of an AWS signature, which differs in every request, only the id of its access key."""
    bearer = headers.get("authorization", "").partition(" ")[2]
    if signed := re.match(r"Credential=(.+?)/\d{8}/", bearer):
        return signed[1]
    return headers.get("x-api-key", "").strip() or bearer.strip()
