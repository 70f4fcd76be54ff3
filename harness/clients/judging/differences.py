"""How a client's copy of a reply differs from it. Nulls, extra fields and the seams of texts do not count."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import groupby, takewhile
from operator import eq
from typing import Any

from msgconform._common.text import brief, counted
from msgconform.harness.wire.blocks import blocks_of, text_in
from msgconform.harness.wire.values import Json, as_list, as_objects, type_of

# No client can do without these, so none may leave them out.
ESSENTIAL = {"text", "tool_use", "tool_use.id", "tool_use.name", "tool_use.input", "thinking.thinking"}
_LEAD_IN_CHARS = 30


@dataclass(frozen=True)
class Difference:
    # Without indexes, such as text.citations.url. That of a block starts with its type.
    path: str
    expected: str
    actual: str
    is_missing: bool = False


def paths_in(message: Json) -> Iterator[str]:
    for block in blocks_of(message):
        yield from _paths(type_of(block), block)
    for key, value in message.items():
        yield from _paths(key, value) if key != "content" else ()


def _paths(path: str, value: Any) -> Iterator[str]:
    if not _is_empty(value):
        yield path
    for member in as_list(value):
        yield from _paths(path, member)
    for key, member in value.items() if isinstance(value, dict) else ():
        yield from _paths(f"{path}.{key}", member)


def in_value(path: str, due: Any, got: Any) -> Iterator[Difference]:
    if _is_empty(due) and _is_empty(got):
        return
    if _is_empty(got):
        yield Difference(path, brief(due), "nothing" if got is None else brief(got), is_missing=True)
    elif isinstance(due, dict) and isinstance(got, dict) and not path.endswith(".input"):
        for key, member in due.items():
            yield from in_value(f"{path}.{key}", member, got.get(key))
    elif isinstance(due, list) and isinstance(got, list) and len(due) == len(got):
        for pair in zip(due, got, strict=True):
            yield from in_value(path, *pair)
    elif isinstance(due, list) and isinstance(got, list):
        yield Difference(path, counted(len(due), "item"), counted(len(got), "item"))
    elif not is_same(due, got):
        yield Difference(path, *_from_where_they_part(due, got))


def in_blocks(due: list[Json], got: list[Json], kinds: Collection[str]) -> Iterator[Difference]:
    """Kind by kind, since their order is a matter of its own."""
    for kind in kinds:
        ours, theirs = ([block for block in blocks if type_of(block) == kind] for blocks in (due, got))
        if kind == "text":
            yield from _in_texts(ours, theirs)
        elif len(ours) != len(theirs):
            counts = (counted(len(blocks), f"{kind} block") for blocks in (ours, theirs))
            yield Difference(kind, next(counts), next(counts), is_missing=not theirs)
        else:
            for one, other in zip(ours, theirs, strict=True):
                yield from in_value(kind, one, other)


def order_of(blocks: list[Json], kinds: Collection[str]) -> list[str]:
    named = (type_of(block) for block in blocks if type_of(block) != "text" or block.get("text"))
    return [kind for kind, _ in groupby(kind for kind in named if kind in kinds)]


def is_same(one: Any, other: Any) -> bool:
    """As JSON, in which true is not 1."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(is_same(one[key], other[key]) for key in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(is_same, one, other))
    return bool(one == other) and isinstance(one, bool) == isinstance(other, bool)


def _in_texts(due: list[Json], got: list[Json]) -> Iterator[Difference]:
    yield from in_value("text", text_in(due), text_in(got))
    if len(due) == len(got):
        pairs = [(one.get("citations"), other.get("citations")) for one, other in zip(due, got, strict=True)]
    else:
        pairs = [(_citations(due), _citations(got))]
    for pair in pairs:
        yield from in_value("text.citations", *pair)


def _citations(blocks: list[Json]) -> list[Json]:
    return [citation for block in blocks for citation in as_objects(block.get("citations"))]


def _is_empty(value: Any) -> bool:
    return value is None or value in ("", [])


def _from_where_they_part(due: Any, got: Any) -> tuple[str, str]:
    if isinstance(due, str) and isinstance(got, str):
        if (start := sum(takewhile(bool, map(eq, due, got))) - _LEAD_IN_CHARS) > 0:
            return brief(f"...{due[start:]}"), brief(f"...{got[start:]}")
    elif isinstance(due, dict) and isinstance(got, dict) and due.keys() == got.keys():
        key = next(key for key in due if not is_same(due[key], got[key]))
        expected, actual = _from_where_they_part(due[key], got[key])
        return f"{key}: {expected}", f"{key}: {actual}"
    return brief(due), brief(got)
