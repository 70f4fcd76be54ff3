"""Writes strings that are likely to match a regular expression. The checker has the last word."""

import string
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from msgconform.mock_server.model.filling.pattern_matching import SINGLE_CHARACTER
from msgconform.mock_server.model.filling.pattern_syntax import Node, Pattern
from msgconform.mock_server.model.filling.step_budget import StepBudget
from msgconform.mock_server.model.seeded_random import SeededRandom

ATTEMPTS = 48
SPARE_LENGTHS = (4, 0, 8, 1, 12, 2)
ALPHABET = string.ascii_letters + string.digits + "-_.!@ \u00e9\u4e16"
CATEGORIES = {
    "DIGIT": string.digits,
    "WORD": string.ascii_letters + string.digits + "_\u00e9\u4e16",
    "SPACE": " ",
}
PROPERTY_SAMPLES = {
    "Lu": string.ascii_uppercase,
    "N": string.digits,
    "Nd": string.digits,
    "P": "!",
    "S": "+",
    "Z": " ",
    "Zs": " ",
}


def matching_strings(
    pattern: Pattern, shortest: int, rng: SeededRandom, step_budget: StepBudget
) -> Iterator[str]:
    missing = max(0, shortest - len(_Writer(pattern, rng, step_budget, 0).write(pattern.nodes)))
    for attempt in range(ATTEMPTS):
        spare = SPARE_LENGTHS[attempt % len(SPARE_LENGTHS)]
        text = _Writer(pattern, rng, step_budget, missing + spare).write(pattern.nodes)
        # A pattern without anchors may be only the start or the end of what other keywords ask for.
        yield from dict.fromkeys([text.ljust(shortest, "x"), f"x{text}".rjust(shortest, "x")])


class _Writer:
    def __init__(self, pattern: Pattern, rng: SeededRandom, step_budget: StepBudget, spare: int) -> None:
        self._properties = pattern.properties
        self._rng = rng
        self._step_budget = step_budget
        self._spare = spare
        """Characters to write beyond the fewest that the pattern needs."""
        self._groups: dict[int, str] = {}

    def write(self, nodes: Sequence[Node]) -> str:
        text = "".join(self._node(operation.name, argument) for operation, argument in nodes)
        self._step_budget.spend_on(text)
        return text

    def _node(self, operation: str, argument: Any) -> str:
        self._step_budget.spend()
        if operation in SINGLE_CHARACTER:
            return self._character(operation, argument)
        if operation.endswith("_REPEAT"):
            return self._repeat(*argument)
        if operation == "BRANCH":
            return self.write(self._rng.pick(argument[1]))
        if operation == "SUBPATTERN":
            text = self._groups[argument[0]] = self.write(argument[-1])
            return text
        # Anchors and lookarounds write nothing; other attempts make up for a lookaround that fails.
        text = self._groups.get(argument, "") if operation == "GROUPREF" else ""
        self._step_budget.spend(len(text) // 16)
        return text

    def _repeat(self, fewest: int, most: int, nodes: Sequence[Node]) -> str:
        pieces = [self.write(nodes) for _ in range(fewest)]
        while self._spare > 0 and len(pieces) < most:
            pieces.append(self.write(nodes))
            self._spare -= len(pieces[-1]) or 1
        return "".join(pieces)

    def _character(self, operation: str, argument: Any) -> str:
        if operation == "LITERAL" and argument not in self._properties:
            return _printable(argument)
        if operation == "LITERAL" or (operation == "IN" and argument[0][0].name != "NEGATE"):
            kind, member = self._rng.pick(argument if operation == "IN" else [(None, argument)])
            return self._rng.pick(self._some_of(kind.name if kind else operation, member))
        if operation == "IN":
            self._step_budget.spend(len(argument))
            barred = "".join(self._some_of(kind.name, member) for kind, member in argument[1:])
        else:
            barred = self._some_of("LITERAL", argument) if operation == "NOT_LITERAL" else ""
        return self._rng.pick([char for char in ALPHABET if char not in barred][:62] or "~")

    def _some_of(self, kind: str, member: Any) -> str:
        if kind == "LITERAL" and (escape := self._properties.get(member)):
            name = escape[2:].strip("{}")
            return PROPERTY_SAMPLES.get(name, string.ascii_lowercase) if escape[1] == "p" else "_"
        return _members(kind, member)


@lru_cache(maxsize=1024, typed=True)
def _members(kind: str, member: Any) -> str:
    """Some characters of one entry of a class."""
    if kind == "LITERAL":
        return _printable(member)
    if kind == "RANGE":
        first, last = member
        first = min(max(first, ord(" ")), last)
        return "".join(map(_printable, range(first, min(last, first + 127) + 1)))
    listed = CATEGORIES[member.name.rpartition("_")[2]]
    return "".join(char for char in ALPHABET if char not in listed) if "NOT" in member.name else listed[:62]


def _printable(code: int) -> str:
    """JSON text cannot carry half of a surrogate pair."""
    return "?" if 0xD800 <= code <= 0xDFFF else chr(code)
