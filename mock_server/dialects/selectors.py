"""Picks members of a JSON value by a dotted path with wildcards, such as `tools.*.type=web_search_*`."""

from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

WILDCARDS = frozenset("*?[")


class Member(NamedTuple):
    parent: Any
    key: str | int
    path: str


def select(value: Any, selector: str) -> list[Member]:
    """After `=` comes a pattern that the member, a string, must match."""
    path, has_pattern, pattern = selector.partition("=")
    return [
        member
        for member in _descend(value, path.split("."), "")
        if not has_pattern
        or (isinstance(text := member.parent[member.key], str) and fnmatchcase(text, pattern))
    ]


def _descend(value: Any, steps: list[str], prefix: str) -> Iterator[Member]:
    rest = steps[1:]
    for key in _keys(value, steps[0]):
        if rest:
            yield from _descend(value[key], rest, f"{prefix}{key}.")
        else:
            yield Member(value, key, f"{prefix}{key}")


def _keys(value: Any, step: str) -> Iterable[Any]:
    if isinstance(value, dict) and WILDCARDS.isdisjoint(step):
        return [step] if step in value else []
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    return keys if step == "*" else [key for key in keys if fnmatchcase(str(key), step)]


def apply_edits(value: Any, edits: Mapping[str, Any]) -> None:
    """Replaces each selected member, or removes it if the new value is null."""
    for selector, replacement in edits.items():
        # Backwards, so that removing an item of a list moves none that is still to come.
        for parent, key, _ in reversed(select(value, selector)):
            if replacement is None:
                del parent[key]
            else:
                parent[key] = replacement
