"""Tells parallel users of one mock apart."""

from hashlib import blake2b

from aiohttp import web

SESSION_HEADER = "x-mock-session"


def session_of(http: web.Request) -> str | None:
    """From the session header or else the key. Hashed, since either may be a secret."""
    named = http.headers.get(SESSION_HEADER, "").strip()
    source = f"session {named}" if named else f"key {key}" if (key := _key(http)) else None
    return source and blake2b(ascii(source).encode(), digest_size=8).hexdigest()


def cache_scope(http: web.Request) -> str:
    """As in one workspace of the real API, keys share the prompt cache. A named session has its own."""
    return (SESSION_HEADER in http.headers and session_of(http)) or ""


def _key(http: web.Request) -> str:
    bearer = http.headers.get("authorization", "").partition(" ")[2]
    return http.headers.get("x-api-key", "").strip() or bearer.strip()
