"""Writes strings that are likely to match a regular expression. The checker has the last word."""

import re
import string
import warnings
from collections.abc import Iterator, Sequence
from re import _parser  # type: ignore[attr-defined]
from typing import Any

from msgconform.mock_server.tiny_model.dice import Dice
from msgconform.mock_server.tiny_model.filling.work import Work

MAX_PATTERN_CHARS = 2000
ATTEMPTS = 48
SPARE_LENGTHS = (4, 0, 8, 1, 12, 2)
ALPHABET = string.ascii_letters + string.digits + "-_.!@ \u00e9\u4e16"
CATEGORIES = {
    "DIGIT": string.digits,
    "WORD": string.ascii_letters + string.digits + "_\u00e9\u4e16",
    "SPACE": " ",
}
UNICODE_PROPERTIES = {"Lu": "A-Z", "N": "0-9", "Nd": "0-9", "P": "!", "S": "+", "Z": " ", "Zs": " "}
ESCAPE_OR_CLASS = re.compile(r"\\([pP])\{([^}]*)\}|\\u\{([0-9a-fA-F]{1,6})\}|\\k<(\w+)>|\\.|\[\^\]|[\[\]]")

Node = tuple[Any, Any]


def matching_strings(pattern: str, shortest: int, dice: Dice, work: Work) -> Iterator[str]:
    work.spend_on(pattern)
    if (nodes := _parse(pattern)) is None:
        return
    missing = max(0, shortest - len(_Writer(dice, work, 0).write(nodes)))
    for attempt in range(ATTEMPTS):
        spare = SPARE_LENGTHS[attempt % len(SPARE_LENGTHS)]
        text = _Writer(dice, work, missing + spare).write(nodes)
        # A pattern without anchors may be only the start or the end of what other keywords ask for.
        yield from dict.fromkeys([text.ljust(shortest, "x"), f"x{text}".rjust(shortest, "x")])


def _parse(pattern: str) -> Sequence[Node] | None:
    if len(pattern) > MAX_PATTERN_CHARS or pattern.count("(") > 100:
        return None
    with warnings.catch_warnings(action="ignore"):
        try:
            return list(_parser.parse(_in_python_syntax(pattern)))
        except (re.error, OverflowError, ValueError):
            return None


def _in_python_syntax(pattern: str) -> str:
    """JSON Schema's patterns are JavaScript's. A Unicode property becomes a sample of its members."""
    in_class = False

    def translate(match: re.Match[str]) -> str:
        nonlocal in_class
        if match[1]:
            sample = UNICODE_PROPERTIES.get(match[2], "a-z") if match[1] == "p" else "_"
            return sample if in_class else f"[{sample}]"
        if match[3] or match[4]:
            return f"\\U{match[3]:0>8}" if match[3] else f"(?P={match[4]})"
        if match[0] in "[]":
            in_class = match[0] == "["
        return "." if match[0] == "[^]" else match[0]

    return re.sub(r"\(\?<(?=\w)", "(?P<", ESCAPE_OR_CLASS.sub(translate, pattern))


class _Writer:
    def __init__(self, dice: Dice, work: Work, spare: int) -> None:
        self._dice = dice
        self._work = work
        self._spare = spare
        """Characters to write beyond the fewest that the pattern needs."""
        self._groups: dict[int, str] = {}

    def write(self, nodes: Sequence[Node]) -> str:
        text = "".join(self._node(operation.name, argument) for operation, argument in nodes)
        self._work.spend_on(text)
        return text

    def _node(self, operation: str, argument: Any) -> str:
        self._work.spend()
        if operation in ("LITERAL", "NOT_LITERAL", "ANY", "IN"):
            return self._character(operation, argument)
        if operation.endswith("_REPEAT"):
            return self._repeat(*argument)
        if operation == "BRANCH":
            return self.write(self._dice.pick(argument[1]))
        if operation == "SUBPATTERN":
            text = self._groups[argument[0]] = self.write(argument[-1])
            return text
        # Anchors and lookarounds write nothing; other attempts make up for a lookaround that fails.
        return self._groups.get(argument, "") if operation == "GROUPREF" else ""

    def _repeat(self, fewest: int, most: int, nodes: Sequence[Node]) -> str:
        pieces = [self.write(nodes) for _ in range(fewest)]
        while self._spare > 0 and len(pieces) < most:
            pieces.append(self.write(nodes))
            self._spare -= len(pieces[-1]) or 1
        return "".join(pieces)

    def _character(self, operation: str, argument: Any) -> str:
        if operation == "LITERAL":
            return _printable(argument)
        if operation == "IN" and argument[0][0].name != "NEGATE":
            kind, member = self._dice.pick(argument)
            return self._dice.pick(_members(kind.name, member))
        if operation == "IN":
            self._work.spend(len(argument))
            barred = "".join(_members(kind.name, member) for kind, member in argument[1:])
        else:
            barred = chr(argument) if operation == "NOT_LITERAL" else ""
        return self._dice.pick([char for char in ALPHABET if char not in barred][:62] or "~")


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
