"""Takes parts from a refused request for as long as it stays refused."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import Any

from msgconform.harness.target.request_builder import BRIEF_MAX_TOKENS
from msgconform.harness.target.shrinking import suspects
from msgconform.harness.target.shrinking.suspects import Suspect
from msgconform.harness.target.shrinking.tree import (
    CALL_ID,
    MESSAGES,
    Path,
    is_opaque,
    kind_of_key,
    kind_of_string,
    node_at,
    with_node,
    with_strings,
)
from msgconform.harness.wire.values import Json

# If this many members of one list are needed, it is their number that is refused.
_MANY = 5
# Sizes of a body at which servers draw the line.
_USUAL_LIMITS = [2**power for power in range(16, 26)]
# Beyond any path, since these say more than the field that holds them.
_TELLING = 1000


class Search:
    def __init__(
        self, tree: Json, is_refused: Callable[[Json], bool], is_valid: Callable[[Json], bool]
    ) -> None:
        """`tree` becomes the smallest request that is refused."""
        self.tree = tree
        self._is_refused, self._is_valid = is_refused, is_valid
        self._found: list[tuple[float, Suspect]] = []
        self._numbers = count(1)

    def run(self) -> list[Suspect]:
        """What had to stay, the likeliest cause first."""
        self._reduce_size()
        self._try(self._with_brief_limit())
        self._reduce(("body",))
        if self.tree["body"]["max_tokens"] != BRIEF_MAX_TOKENS and not self._try(self._with_brief_limit()):
            self._reduce_limit()
        extras = [key for key in self.tree if key not in ("body", "size")]
        for key in self._keep_fewest((), extras) or ():
            self._reduce((key,))
            if key == "query":
                self._found.append((1, suspects.field(self.tree, (key,))))
        return [suspect for _, suspect in sorted(self._found, key=lambda found: -found[0])]

    def _try(self, tree: Json) -> bool:
        if is_refused := self._is_refused(tree):
            self.tree = tree
        return is_refused

    def _least(self, options: Sequence[int], build: Callable[[int], Json]) -> int:
        """The first option that is refused. The last is known to be."""
        return options[bisect_left(options, True, hi=len(options) - 1, key=lambda one: self._try(build(one)))]

    def _with_brief_limit(self) -> Json:
        tree: Json = with_node(self.tree, ("body", "max_tokens"), BRIEF_MAX_TOKENS)
        return tree

    def _reduce_limit(self) -> None:
        """A high one stays as it is, since a reply to any that is accepted may use it up."""
        tree, path = self.tree, ("body", "max_tokens")
        if (limit := node_at(tree, path)) < BRIEF_MAX_TOKENS:
            limit = self._least(range(BRIEF_MAX_TOKENS - 1, limit - 1, -1), partial(with_node, tree, path))
        self._found.append((_TELLING, suspects.limit(self.tree, limit, BRIEF_MAX_TOKENS)))

    def _reduce_size(self) -> None:
        whole, tree = self.tree.get("size"), self.tree
        if whole and not self._try({key: tree[key] for key in tree if key != "size"}):
            limits = [one for one in _USUAL_LIMITS if one < whole]
            least = self._least([*limits, whole], lambda one: tree | {"size": one + 1})
            self._found.append((_TELLING, suspects.size(least)))

    def _reduce(self, path: Path) -> None:
        node = node_at(self.tree, path)
        if isinstance(node, str) and (kind := kind_of_string(self.tree, path)):
            self._reduce_string(kind, node)
        if not isinstance(node, dict | list) or is_opaque(self.tree, path):
            return
        is_list = isinstance(node, list)
        optional = list(range(len(node))) if is_list else [one for one in node if self._can_go(path, one)]
        if (needed := self._keep_fewest(path, optional)) is None:
            self._found.append((_TELLING, suspects.count(self.tree, path)))
            return
        if self._try_as_string(path):
            self._reduce(path)
            return
        if is_list and len(needed) > 1 and (together := suspects.neighbours(self.tree, path)):
            # It says more than any one block, and less than a field of one. Joining messages loses nothing.
            self._found.append((_TELLING if path == MESSAGES else len(path) + 1.5, together))
        # By position, since a key may be renamed on the way.
        for position in range(len(node_at(self.tree, path))):
            key = position if is_list else list(node_at(self.tree, path))[position]
            self._reduce((*path, key))
            if is_list or key in needed:
                self._suspect((*path, position if is_list else list(node_at(self.tree, path))[position]))

    def _try_as_string(self, path: Path) -> bool:
        """If one text block is refused as a string too, it is not the block that is refused."""
        match path[-1], node_at(self.tree, path):
            case "content" | "system", [{"type": "text", "text": words, **rest}] if not rest:
                return self._try(with_node(self.tree, path, words))
        return False

    def _suspect(self, path: Path) -> None:
        describe = suspects.entry if isinstance(path[-1], int) else suspects.field
        if suspect := describe(self.tree, path):
            self._found.append((len(path), suspect))
        if kind := kind_of_key(self.tree, path):
            self._reduce_string(kind, str(path[-1]))

    def _can_go(self, path: Path, key: str) -> bool:
        node = node_at(self.tree, path)
        if path == ("body",):
            # Some go only together, as tools and tool_choice do.
            return key not in ("model", "max_tokens", "messages")
        if path[:2] == MESSAGES and (len(path), key) in ((3, "content"), (5, "id"), (5, "tool_use_id")):
            return False
        rest = with_node(self.tree, path, {name: node[name] for name in node if name != key})
        return key in ("$defs", "definitions") or (path != ("body",) and self._is_valid(rest))

    def _keep_fewest(self, path: Path, optional: list[Any]) -> list[Any] | None:
        """Which of a node's optional members have to stay, found from the last; None if they are many."""
        tree, node = self.tree, node_at(self.tree, path)

        def having(kept: list[Any]) -> Json:
            gone = set(optional) - set(kept)
            if isinstance(node, list):
                fewer: Any = [one for place, one in enumerate(node) if place not in gone]
            else:
                fewer = {key: one for key, one in node.items() if key not in gone}
            changed: Json = with_node(tree, path, fewer)
            return changed

        # An empty list is another thing than a shorter one, and what holds it has been tried without it.
        may_be_empty = isinstance(node, dict) or path == MESSAGES
        needed: list[Any] = []
        rest = optional
        while rest and not ((needed or may_be_empty) and self._try(having(needed))):
            if len(needed) == _MANY:
                return None
            # What is needed often stands together, as a call and its result do.
            if not needed or self._try(having([*rest[:-1], *needed])):
                ends = range(1, len(rest) + (not needed))
                rest = rest[: self._least(ends, lambda end: having([*rest[:end], *needed]))]  # noqa: B023
            needed.insert(0, rest[-1])
            rest = rest[:-1]
        return needed

    def _reduce_string(self, kind: str, whole: str) -> None:
        tree = self.tree

        def having(new: str) -> Json:
            return with_strings(tree, kind, lambda one: new if one == whole else one)

        plain = f"{'toolu_0' if kind == CALL_ID else 'plain'}{next(self._numbers)}"
        if self._try(having(plain)):
            return
        if len(whole) > len(plain) and self._try(having(plain.ljust(len(whole), "a"))):
            lengths = range(len(plain) + 1, len(whole) + 1)
            suspect = suspects.length(kind, self._least(lengths, lambda one: having(plain.ljust(one, "a"))))
        elif whole and self._try(having(f"a{whole}a")):
            end = self._least(range(1, len(whole) + 1), lambda one: having(f"a{whole[:one]}a"))
            kept = self._least(range(1, end + 1), lambda one: having(f"a{whole[end - one : end]}a"))
            suspect = suspects.piece(kind, whole[end - kept : end])
        else:
            suspect = suspects.string(kind, whole, plain)
        self._found.append((_TELLING + 1, suspect))
