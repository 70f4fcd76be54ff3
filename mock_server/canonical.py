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


def digest(value: Any, *, key_order_counts: bool = False) -> bytes:
    """Ignores cache markers, null fields and the order of the API's own keys."""
    encoded = orjson.dumps(_canonical(value), option=0 if key_order_counts else orjson.OPT_SORT_KEYS)
    return blake2b(encoded, digest_size=DIGEST_BYTES).digest()


def chained(previous: bytes, link: bytes) -> bytes:
    return blake2b(previous + link, digest_size=DIGEST_BYTES).digest()


def _canonical(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {}
    for name, member in sorted(value.items()):
        if name in FREE_FORM or name == "schema":
            fields[name] = member
        elif member is not None and name != "cache_control":
            is_plain_content = name == "content" and isinstance(member, str)
            fields[name] = _canonical(as_blocks(member) if is_plain_content else member)
    return fields
