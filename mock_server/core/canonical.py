"""One form for parts of a prompt that the API reads as the same."""

from hashlib import blake2b
from typing import Any

import orjson

FREE_FORM = frozenset({"input", "input_schema", "input_examples"})
"""Fields that hold the client's own JSON, in which no key has a meaning to the API."""
DIGEST_BYTES = 16


def as_blocks(content: str | list[dict[str, Any]] | None) -> list[dict[str, Any]]:
    """Content in block form: a string stands for one text block, and an empty one for none."""
    if isinstance(content, str):
        return [{"type": "text", "text": content}] if content else []
    return content or []


def canonical_text(value: Any, *, key_order_counts: bool = False) -> bytes:
    """JSON without cache markers and null fields, and with the API's own keys in one order."""
    return fitted(orjson.dumps(_canonical(value), option=0 if key_order_counts else orjson.OPT_SORT_KEYS))


def fitted(dumped: bytes) -> bytes:
    """A copy to keep. What orjson returns sits in a buffer that may be many times its length."""
    return b"%b" % dumped


def digest(value: Any) -> bytes:
    return hashed(canonical_text(value))


def hashed(text: bytes) -> bytes:
    return blake2b(text, digest_size=DIGEST_BYTES).digest()


def _canonical(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return [_canonical(item) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {}
    for name in sorted(value):
        member = value[name]
        if name in FREE_FORM or name == "schema":
            fields[name] = member
        elif member is None or name == "cache_control":
            continue
        elif isinstance(member, str):
            fields[name] = _canonical(as_blocks(member)) if name == "content" else member
        else:
            fields[name] = _canonical(member)
    return fields
