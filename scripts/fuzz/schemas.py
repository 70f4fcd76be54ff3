"""A client's schema: a value that is said to fit it does, and a pattern matches what Python's `re` says.

An input is a JSON object with `schema`, `prompt` and `pattern`.
"""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress

import jsonschema
from scripts.fuzz.mutation import as_input

from msgconform.mock_server.api.validation.json_text import parse_json_object
from msgconform.mock_server.api.validation.schema_subset import Complexity, OutsideSubset, check_subset
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.json_schema import is_json_schema
from msgconform.mock_server.model.filling.filler import fill_schema
from msgconform.mock_server.model.filling.pattern_matching import is_match
from msgconform.mock_server.model.filling.pattern_syntax import parse_pattern
from msgconform.mock_server.model.filling.pattern_writing import matching_strings
from msgconform.mock_server.model.filling.step_budget import OutOfStepsError, StepBudget
from msgconform.mock_server.model.mentions import find_mentions
from msgconform.mock_server.model.seeded_random import SeededRandom
from tests.mock.test_schema_filling import HARD_SCHEMAS, holding

PATTERNS = [
    r"^(?=.*\d)[a-z\d]{2,5}$",
    r"(a|ab)+?\b[^b-d]",
    r"(?i)(?<!x)A(?!y)\B.",
    r"^(?:\w*-)*\W$",
    r"(a)\1",
]
PROMPT = "Store 'red', 3 and -7.5 for Oslo on 2025-02-30, at a@b.org"
MAX_TEXT_CHARS = 10
STEPS_SPARED = 90_000
# The reference would fetch a remote reference or hang on a pattern, and rounds a multiple in its own way.
BEYOND_THE_REFERENCE = re.compile(r'"(\$\w+|pattern|patternProperties|multipleOf)"')
# Where JavaScript and Python differ, or `re` may take too long.
BEYOND_RE = re.compile(r"\\[^dDwWb1.-]|\[\^?\]|\(\?[>(]|[*+?}]\+|\{\d*,?\d\d|[^ -~]|\(.*\(.*\(.*\(")


def seeds() -> Iterator[bytes]:
    for number, member in enumerate(HARD_SCHEMAS):
        yield as_input({"schema": holding(member), "prompt": PROMPT, "pattern": PATTERNS[number % 5]})


def check(data: bytes) -> None:
    try:
        asked = parse_json_object(data)
    except ApiError:
        return
    schema, prompt = asked.get("schema"), str(asked.get("prompt"))
    with suppress(OutOfStepsError):
        _check_pattern(str(asked.get("pattern")), prompt)
    if not (isinstance(schema, dict) and is_json_schema(schema)):
        return
    with suppress(OutsideSubset):
        check_subset(schema, Complexity(), standard_keywords_only=True)
    filling = fill_schema(schema, find_mentions(prompt), _little_work(), thorough=len(prompt) % 2 == 0)
    if filling.fits and not BEYOND_THE_REFERENCE.search(json.dumps(schema).replace('"$defs"', "")):
        jsonschema.Draft202012Validator(schema).validate(filling.value)


def _check_pattern(text: str, prompt: str) -> None:
    step_budget = _little_work()
    if not (pattern := parse_pattern(text, step_budget)):
        return
    for sample in [
        "",
        *prompt.split()[:6],
        next(matching_strings(pattern, 0, SeededRandom(b""), step_budget)),
    ]:
        verdict = is_match(pattern, sample := sample[:MAX_TEXT_CHARS], step_budget)
        is_comparable = not BEYOND_RE.search(text) and (
            text.startswith("(a)") or not pattern.has_backreferences
        )
        if is_comparable and sample.isascii() and sample.isprintable():
            with suppress(re.error, ValueError), warnings.catch_warnings(action="ignore"):
                assert verdict == bool(re.search(text, sample)), (text, sample)


def _little_work() -> StepBudget:
    """With all their steps, the few explosive schemas would take most of the time."""
    step_budget = StepBudget()
    step_budget.spend(STEPS_SPARED)
    return step_budget
