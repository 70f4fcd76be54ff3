"""Bounds the work on a client's schemas, which may be recursive or explosive."""

import math
from collections.abc import Iterable
from typing import Any

from msgconform.mock_server.core.work import Load

MAX_STEPS = 100_000
MAX_LIGHT_WEIGHT = 64
MAX_LIGHT_DEPTH = 4
WEIGHT_OF_A_LIST = 4
TAME_KEYWORDS = frozenset(
    {"type", "properties", "required", "additionalProperties", "items", "anyOf", "enum", "const", "format"}
    | {"minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "maxLength", "maxItems"}
    | {"title", "description", "default", "examples", "$schema"}
)
"""With only these, the work on a schema is in proportion to its size."""
BYTES_PER_STEP = 16


def weight_of(schema: Any, depth: int = 0) -> float:
    """About how many values filling it will try. Infinite if nobody can tell without trying."""
    if not isinstance(schema, dict):
        return 1
    if depth > MAX_LIGHT_DEPTH or not TAME_KEYWORDS.issuperset(schema):
        return math.inf
    members = [*(schema.get("properties") or {}).values()]
    members += [schema["items"]] * WEIGHT_OF_A_LIST if "items" in schema else []
    members += [extra] if isinstance(extra := schema.get("additionalProperties"), dict) else []
    own = 1 + (len(schema.get("enum", ())) + len(schema.get("required") or ())) / 4
    own += _total_weight(members, depth)
    # The rest of the schema is tried again for each of its types, and with each branch.
    tries = len(types) if isinstance(types := schema.get("type"), list) else 1
    return own * tries * max(1, _total_weight(schema.get("anyOf", ()), depth))


def _total_weight(schemas: Iterable[Any], depth: int) -> float:
    total = 0.0
    for schema in schemas:
        if (total := total + weight_of(schema, depth + 1)) > MAX_LIGHT_WEIGHT:
            return math.inf
    return total


def load_of_filling(weight: float) -> Load:
    return Load.LIGHT if weight <= MAX_LIGHT_WEIGHT else Load.HARD


class OutOfStepsError(Exception):
    pass


class StepBudget:
    """Counts steps rather than time, so that a schema gives the same value on every machine."""

    def __init__(self) -> None:
        self._steps = 0
        self._paid_for: set[str] = set()

    def spend(self, steps: int = 1) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise OutOfStepsError

    def spend_on(self, data: bytes | str) -> None:
        self.spend(1 + len(data) // BYTES_PER_STEP)

    def spend_once(self, subject: str, steps: int) -> None:
        if subject not in self._paid_for:
            self._paid_for.add(subject)
            self.spend(steps)
