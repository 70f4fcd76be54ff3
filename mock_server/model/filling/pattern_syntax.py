"""Parses a schema's regular expression, which is JavaScript's, with Python's parser.

Writing a string that matches needs the pattern's tree, which no public API of `re` or jsonschema-rs gives.
Hypothesis builds its strings on the same private module.
"""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from re import _parser  # type: ignore[attr-defined]
from typing import Any

from msgconform.mock_server.model.filling.step_budget import OutOfStepsError, StepBudget

MAX_PATTERN_CHARS = 20_000
MAX_GROUP_NESTING = 32
FIRST_PROPERTY = 0x108000
"""Python lacks escapes such as `\\p{L}`, so each is parsed as a character of private use from here on."""
TOKEN = re.compile(
    r"(?P<property>\\[pP](?:\{[\w=]{1,64}\}|[A-Z]))|\\u\{(?P<code>[0-9a-fA-F]{1,6})\}|\\k<(?P<name>\w{1,64})>"
    r"|\\c(?P<control>[A-Za-z])|\\.|\[\^\]|\(\?<(?=\w)|[\[\]()]|(?<=\\[dswDSW])-|-(?=\\[dswDSW])",
    re.DOTALL,
)
OUTSIDE_CLASSES = {"[^]": r"[\s\S]", "(?<": "(?P<", r"\z": r"\Z"}

Node = tuple[Any, Any]
"""An operation of `re._parser`, and its argument."""


@dataclass(frozen=True)
class Pattern:
    nodes: Sequence[Node]
    flags: int
    properties: dict[int, str]
    """The escape that each stand-in character stands for."""
    has_backreferences: bool


def parse_pattern(text: str, step_budget: StepBudget) -> Pattern | None:
    """None if it is malformed."""
    if len(text) > MAX_PATTERN_CHARS:
        raise OutOfStepsError
    step_budget.spend(10 + len(text))
    translator = _Translator()
    with warnings.catch_warnings(action="ignore"):
        try:
            parsed = _parser.parse(TOKEN.sub(translator.translate, text))
        except (re.error, OverflowError, ValueError, RecursionError):
            return None
    properties = {code: escape for escape, code in translator.stand_ins.items()}
    return Pattern(list(parsed), parsed.state.flags, properties, translator.has_backreferences)


class _Translator:
    def __init__(self) -> None:
        self.stand_ins: dict[str, int] = {}
        self.has_backreferences = False
        self._in_class = False
        self._depth = 0

    def translate(self, match: re.Match[str]) -> str:
        token = match[0]
        if match["property"]:
            return chr(self.stand_ins.setdefault(token, FIRST_PROPERTY + len(self.stand_ins)))
        if match["code"] or match["control"]:
            return f"\\U{match['code'] or format(ord(match['control']) % 32, 'x'):0>8}"
        if self._in_class:
            self._in_class = not token.endswith("]") or token == r"\]"
            return r"\-" if token == "-" else token
        self._in_class = token == "["
        self._depth += token.startswith("(") - (token == ")")
        if self._depth > MAX_GROUP_NESTING:
            raise OutOfStepsError
        self.has_backreferences |= bool(match["name"]) or token[1:].isdigit()
        return f"(?P={match['name']})" if match["name"] else OUTSIDE_CLASSES.get(token, token)
