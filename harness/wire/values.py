"""Strict JSON, and ways to read values of any shape: a target may put anything anywhere."""

import json
from collections.abc import Iterable
from typing import Any

Json = dict[str, Any]
MAX_DEPTH = 200


class TooDeep(ValueError):
    def __str__(self) -> str:
        return f"nested deeper than {MAX_DEPTH} levels"


def parse_json(text: str) -> Any:
    """Raises ValueError for what a client's parser would refuse, NaN included."""
    try:
        # Only json.loads names a byte order mark as the cause.
        value = json.loads(text) if text.startswith("\ufeff") else _decode(text)
    except RecursionError:
        raise TooDeep from None
    if len(text) > MAX_DEPTH and text.count("[") + text.count("{") > MAX_DEPTH and _is_too_deep(value):
        raise TooDeep
    return value


def parse_object(text: str) -> Json | None:
    try:
        value = parse_json(text)
    except ValueError:
        return None
    return value if isinstance(value, dict) else None


def body_object(body: bytes | None) -> Json | None:
    return parse_object((body or b"").decode("utf-8-sig", errors="replace"))


def encode(body: Json) -> bytes:
    # A target's own reply, sent back, may hold half a surrogate pair; that needs its JSON escape.
    return json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode(errors="backslashreplace")


def as_object(value: Any) -> Json:
    return value if isinstance(value, dict) else {}


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def as_objects(value: Any) -> list[Json]:
    return [item for item in as_list(value) if isinstance(item, dict)]


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else ""


def as_count(value: Any) -> int | None:
    return value if type(value) is int and 0 <= value < 2**63 else None


def type_of(value: Any) -> str:
    named = value.get("type") if isinstance(value, dict) else None
    return named if isinstance(named, str) else ""


def by_type(objects: Iterable[Json]) -> dict[str, list[Json]]:
    groups: dict[str, list[Json]] = {}
    for one in objects:
        groups.setdefault(type_of(one), []).append(one)
    return groups


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


_decode = json.JSONDecoder(parse_constant=_refuse_constant).decode


def _is_too_deep(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        holders = [
            item.values() if type(item) is dict else item for item in level if type(item) in (dict, list)
        ]
        if not (level := [child for holder in holders for child in holder]):
            return False
    return True
