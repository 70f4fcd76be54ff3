"""The parts that a refusal can be laid to. Each has words for a title, and can be taken out again."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from msgconform._common.text import printable, shorten
from msgconform.harness.target.shrinking.tree import (
    GONE,
    MESSAGES,
    SCHEMA,
    Path,
    is_opaque,
    is_property,
    node_at,
    place_of,
    rewritten,
    with_node,
    with_strings,
)
from msgconform.harness.wire.blocks import blocks_of
from msgconform.harness.wire.values import Json, as_list, as_object, type_of

_LONGEST_VALUE_SHOWN = 40
_PAIRED = ("tool_use", "tool_result")


@dataclass(frozen=True)
class Suspect:
    # What follows "The server refuses".
    words: str
    # Takes it, and its like, out of a request.
    remove: Callable[[Json], Json]
    # Other parts may be valid only with it, so a refusal of the rest says nothing about the server.
    may_be_needed: bool = False


def _shown(value: Any) -> str:
    return printable(shorten(json.dumps(value), _LONGEST_VALUE_SHOWN))


def _replacing(
    tree: Json, path: Path, is_like: Callable[[Any], bool], new: Any = GONE
) -> Callable[[Json], Json]:
    """Nodes that stand as this one does, under the same key or in a list of the same name."""

    def stand(of: Json, at: Path) -> tuple[object, ...]:
        is_entry = isinstance(at[-1], int) or is_property(at)
        return at[0], place_of(of, at), is_entry, at[-2] if is_entry else at[-1]

    own = stand(tree, path)

    def remove(other: Json) -> Json:
        def change(at: Path, node: Any) -> Any:
            is_fixed = at[-2:] == ("input_schema", "type")
            if is_fixed or stand(other, at) != own or not is_like(node):
                return node
            return new(node) if callable(new) else new

        return rewritten(other, change)

    return remove


def field(tree: Json, path: Path) -> Suspect:
    value, place, key = node_at(tree, path), place_of(tree, path), path[-1]
    is_exact = is_property(path) or (key == "type" and isinstance(value, str))

    def is_like(other: Any) -> bool:
        return other == value if is_exact else type(other) is type(value) and bool(other) == bool(value)

    if path[0] != "body":
        words = f"the query ?{value}" if key == "query" else f"the header {key}"
    elif is_property(path):
        words = f"the entry {_shown(value)} in {path[-2]} of {SCHEMA}"
    else:
        is_long = len(json.dumps(value)) > _LONGEST_VALUE_SHOWN and not isinstance(value, str)
        words = f"{_shown(key)}{'' if is_long else f': {_shown(value)}'} in {place}"
    return Suspect(words, _replacing(tree, path, is_like), may_be_needed=len(path) <= 2)


def entry(tree: Json, path: Path) -> Suspect | None:
    """One of a list, if it has a kind."""
    value = node_at(tree, path)
    if path[0] == "betas":
        remove = _replacing(tree, path, lambda one: one == value)
        return Suspect(f"the anthropic-beta value {value}", remove, may_be_needed=True)
    key = "role" if path[-2] == "messages" else "type"
    noun = {"messages": "a message", "tools": "a tool", "edits": "an edit"}.get(str(path[-2]), "a block")
    if not (kind := as_object(value).get(key)) or place_of(tree, path) == SCHEMA:
        return None
    words = f"{noun} with the {key} {_shown(kind)} in {place_of(tree, path)}"
    return Suspect(words, _replacing(tree, path, lambda one: as_object(one).get(key) == kind))


def neighbours(tree: Json, path: Path) -> Suspect | None:
    """The members of a list, each of which is accepted without the others."""
    members = node_at(tree, path)
    if path == MESSAGES:
        roles = (one["role"] for one, following in pairwise(members) if one["role"] == following["role"])
        return next(map(_same_role, roles), None)
    # Thinking, and the use of a server's tool, are valid only with what follows them.
    is_bound = any(is_opaque(tree, (*path, place)) for place in range(len(members)))
    if path[-1] not in ("content", "system") or is_bound:
        return None
    # A call or a result cannot go without its counterpart, so the other kind does.
    extra, *others = sorted(dict.fromkeys(map(type_of, members)), key=lambda kind: kind in _PAIRED)
    place = place_of(tree, (*path, 0))

    def has_all(blocks: Any) -> bool:
        return {extra, *others} <= set(map(type_of, as_list(blocks)))

    def fewer(blocks: list[Json]) -> list[Json]:
        alike = [at for at, block in enumerate(blocks) if type_of(block) == extra]
        gone = alike if others else alike[len(members) - 1 :]
        return [block for at, block in enumerate(blocks) if at not in gone]

    if others:
        words = f"{_shown(extra)} blocks beside {' and '.join(map(_shown, others))} blocks in {place}"
    elif extra in _PAIRED:
        words = f"{len(members)} tool calls in one turn, with their results"
    else:
        words = f"{len(members)} {_shown(extra)} blocks in {place}"
    return Suspect(words, _replacing(tree, path, has_all, fewer))


def _same_role(role: str) -> Suspect:
    def join(tree: Json) -> Json:
        turns: list[Json] = []
        for turn in node_at(tree, MESSAGES):
            if turns and turns[-1]["role"] == turn["role"] == role:
                turns[-1] = turn | {"content": blocks_of(turns[-1]) + blocks_of(turn)}
            else:
                turns.append(turn)
        joined: Json = with_node(tree, MESSAGES, turns)
        return joined

    return Suspect(f"two messages in a row with the role {_shown(role)}", join)


def count(tree: Json, path: Path) -> Suspect:
    """A list or an object that is refused for having this many members."""
    size = len(node := node_at(tree, path))

    def fewer(members: Any) -> Any:
        return members[: size - 1] if isinstance(members, list) else dict(list(members.items())[: size - 1])

    remove = _replacing(tree, path, lambda one: type(one) is type(node) and len(one) >= size, fewer)
    return Suspect(f"{size:,} entries in {_shown(path[-1])}", remove)


def limit(tree: Json, refused: int, usual: int) -> Suspect:
    is_low = refused < usual
    remove = _replacing(
        tree, ("body", "max_tokens"), lambda one: one <= refused if is_low else one >= refused, usual
    )
    return Suspect(f"a max_tokens {f'under {refused + 1}' if is_low else f'of {refused:,}'}", remove)


def size(least_bytes: int) -> Suspect:
    amount = f"{least_bytes >> 20} MiB" if least_bytes >> 20 else f"{least_bytes >> 10} KiB"
    return Suspect(f"a body of over {amount}", lambda tree: {key: tree[key] for key in tree if key != "size"})


def length(kind: str, least: int) -> Suspect:
    # Names that are alike differ at the end.
    return Suspect(
        f"{least:,} characters in {kind}", lambda tree: with_strings(tree, kind, lambda one: one[1 - least :])
    )


def piece(kind: str, words: str) -> Suspect:
    return Suspect(
        f"{_shown(words)} in {kind}",
        lambda tree: with_strings(tree, kind, lambda one: one.replace(words, "x")),
    )


def string(kind: str, whole: str, plain: str) -> Suspect:
    return Suspect(
        f"{_shown(whole)} as {kind}",
        lambda tree: with_strings(tree, kind, lambda one: plain if one == whole else one),
    )
