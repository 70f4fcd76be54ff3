"""Picks members of a JSON value by a dotted path with wildcards, such as `tools.*.type=web_search_*`."""

from collections.abc import Iterable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

WILDCARDS = frozenset("*?[")


def select(value: Any, selector: str) -> list[tuple[Any, Any]]:
    """Each member as its holder and its key. After `=` comes a pattern that it, a string, must match."""
    path, has_pattern, pattern = selector.partition("=")
    *steps, last = path.split(".")
    holders = [value]
    for step in steps:
        holders = [holder[key] for holder, key in _members(holders, step)]
    members = _members(holders, last)
    if not has_pattern:
        return list(members)
    return [
        (one, key) for one, key in members if isinstance(one[key], str) and fnmatchcase(one[key], pattern)
    ]


def path_to(holder: Any, key: Any, root: Any) -> str:
    """The dotted path of a member that was selected within `root`."""
    level = [(root, "")]
    while (path := next((path for value, path in level if value is holder), None)) is None:
        level = [
            (value[inner], f"{path}{inner}.")
            for value, path in level
            for inner in _keys(value)
            if value[inner] and isinstance(value[inner], dict | list)
        ]
    return f"{path}{key}"


def _members(holders: list[Any], step: str) -> Iterator[tuple[Any, Any]]:
    if WILDCARDS.isdisjoint(step) and not step.isdigit():
        return ((holder, step) for holder in holders if type(holder) is dict and step in holder)
    members = ((holder, key) for holder in holders for key in _keys(holder))
    return members if step == "*" else (member for member in members if fnmatchcase(str(member[1]), step))


def _keys(value: Any) -> Iterable[Any]:
    return value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()


def apply_edits(value: Any, edits: Mapping[str, Any]) -> None:
    """Replaces each selected member, or removes it if the new value is null."""
    for selector, replacement in edits.items():
        # Backwards, so that removing an item of a list moves none that is still to come.
        for parent, key in reversed(select(value, selector)):
            if replacement is None:
                del parent[key]
            else:
                parent[key] = replacement
