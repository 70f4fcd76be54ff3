"""Whether one JSON value still says all that another said. A gateway may add, but not take or change."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from msgconform._common.text import brief, shorten
from msgconform.harness.wire.values import Json, as_object, as_text

_CONTEXT_CHARS = 20
_MOST_REFERENCES_DEEP = 8
# These say nothing about a value, and translators remove them for backends that refuse them.
_ANNOTATIONS = ("$schema", "$id", "$defs", "definitions")
# What the API assumes where the field is absent.
_DEFAULTS = {
    "caller": {"type": "direct"},
    "allowed_callers": ["direct"],
    "citations": {"enabled": False},
    "service_tier": "auto",
    **dict.fromkeys(("is_error", "strict", "defer_loading"), False),
}


@dataclass(frozen=True)
class Gap:
    path: str
    expected: str
    actual: str


def gap_in(wanted: Any, found: Any, path: str) -> Gap | None:
    """The first thing that `found` lacks. Null, and an empty object or list, are as good as absent."""
    if wanted is None or (found is None and wanted in ({}, [])):
        return None
    if isinstance(wanted, dict) and isinstance(found, dict):
        pairs = [(value, found.get(key), f"{path}.{key}".lstrip(".")) for key, value in wanted.items()]
    elif isinstance(wanted, list) and isinstance(found, list) and len(wanted) == len(found):
        pairs = [(value, found[number], f"{path}.{number}") for number, value in enumerate(wanted)]
    else:
        is_same = wanted == found and isinstance(wanted, bool) == isinstance(found, bool)
        return None if is_same else Gap(path, brief(wanted), "absent" if found is None else brief(found))
    return next(filter(None, (gap_in(*pair) for pair in pairs)), None)


def without_defaults(fields: Json) -> Json:
    """Leaving out a default value loses nothing."""
    return {
        name: value for name, value in fields.items() if value is not None and value != _DEFAULTS.get(name)
    }


def text_gap(where: str, wanted: str, found: str) -> Gap | None:
    """Shows both from just before the first difference."""
    if wanted == found:
        return None
    shared = sum(1 for _ in takewhile(bool, map(str.__eq__, wanted, found)))
    start = max(0, shared - _CONTEXT_CHARS)
    lead = f"from character {start}, " if start else ""
    # Texts that differ only in their Unicode form would look alike.
    is_alike = unicodedata.normalize("NFKC", wanted) == unicodedata.normalize("NFKC", found)
    own, other = (ascii(text[start:]) if is_alike else brief(text[start:]) for text in (wanted, found))
    return Gap(where, lead + shorten(own), shorten(other))


def schema_gap(wanted: Any, found: Any, path: str, expressible: Callable[[Any], Any]) -> Gap | None:
    """As `gap_in`, whether or not references have been written out."""
    own, other = (_written_out(schema, as_object(schema), 0) for schema in (wanted, found))
    return gap_in(expressible(own), other, path)


def _written_out(node: Any, root: Json, depth: int, *, holds_names: bool = False) -> Any:
    if isinstance(node, list):
        return [_written_out(member, root, depth) for member in node]
    if not isinstance(node, dict):
        return node
    if holds_names:
        return {name: _written_out(member, root, depth) for name, member in node.items()}
    if (reference := as_text(node.get("$ref"))).startswith("#/") and depth < _MOST_REFERENCES_DEEP:
        target = root
        for step in reference.split("/")[1:]:
            target = as_object(target.get(step))
        return _written_out(target | {key: node[key] for key in node if key != "$ref"}, root, depth + 1)
    return {
        key: sorted(value, key=str)
        if key == "required" and isinstance(value, list)
        else _written_out(value, root, depth, holds_names=key == "properties")
        for key, value in node.items()
        if key not in _ANNOTATIONS
    }
