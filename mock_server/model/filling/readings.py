"""The ways to read a schema: references followed, and one branch of each union taken."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.filling.references import REFERRING, References, Schema
from msgconform.mock_server.model.filling.step_budget import StepBudget

MAX_PARTS = 256
COMBINING = frozenset({*REFERRING, "allOf", "anyOf", "oneOf", "if", "dependentSchemas"})
TYPES = ("string", "number", "integer", "boolean", "object", "array", "null")
TYPE_BY_KEYWORD = {
    **dict.fromkeys(("properties", "required", "additionalProperties", "minProperties"), "object"),
    **dict.fromkeys(("items", "prefixItems", "minItems", "contains"), "array"),
    **dict.fromkeys(("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"), "number"),
}


@dataclass(slots=True)
class Reading:
    parts: Sequence[Json]
    """A value must fit the plain keywords of all of them."""

    def every(self, keyword: str) -> list[Any]:
        values = []
        for part in self.parts:
            if keyword in part:
                values.append(part[keyword])
        return values

    def choices(self) -> list[Any] | None:
        """The only values allowed, if they are listed."""
        listed = [[value] for value in self.every("const")] + self.every("enum")
        return min(listed, key=len) if listed else None

    def examples(self) -> list[Any]:
        return [*self.every("default"), *(value for values in self.every("examples") for value in values[:8])]

    def types(self) -> list[str]:
        """The types allowed, the likeliest first and null last."""
        declared = [[kinds] if isinstance(kinds, str) else kinds for kinds in self.every("type")]
        if not declared:
            implied = [kind for keyword, kind in TYPE_BY_KEYWORD.items() if self.every(keyword)]
            return list(dict.fromkeys([*implied, *TYPES]))
        allowed = list(dict.fromkeys([*declared[0], "integer"]))
        for kinds in declared:
            allowed = [kind for kind in allowed if kind in kinds or (kind == "integer" and "number" in kinds)]
        return sorted(allowed, key="null".__eq__) if "null" in allowed else allowed


def read_schema(
    schema: Schema, references: References, step_budget: StepBudget, rank: Callable[[Schema], int]
) -> Iterator[Reading]:
    """Every reading, depth first. `rank` orders the branches of a union, the lowest first."""
    # Each entry has the parts so far, the schemas still to be read, and the unions still to be decided.
    stack: list[tuple[list[Json], list[Schema], list[list[Schema]]]] = [([], [schema], [])]
    while stack:
        parts, pending, unions = stack.pop()
        while pending and pending[-1] is not False and len(parts) < MAX_PARTS:
            part = pending.pop()
            step_budget.spend(1 + len(parts) // 8)
            if not isinstance(part, bool) and id(part) not in map(id, parts):
                parts.append(part)
                if not part.keys().isdisjoint(COMBINING):
                    pending += [*references.targets(part), *reversed(part.get("allOf", ()))]
                    unions += _unions(part, rank)
                step_budget.spend((len(pending) + len(unions)) // 8)
        if pending:
            continue
        if unions:
            step_budget.spend(len(unions[0]) * (1 + (len(parts) + len(unions)) // 16))
            stack += [([*parts], [branch], unions[1:]) for branch in reversed(unions[0])]
        else:
            yield Reading(parts)


def _unions(part: Json, rank: Callable[[Schema], int]) -> Iterator[list[Schema]]:
    """A conditional is a union too: first ignored, in case the prompt's values fit as they are."""
    for keyword in ("anyOf", "oneOf"):
        if keyword in part:
            yield sorted(part[keyword], key=rank)
    if "if" in part:
        then = part.get("then", True)
        yield [True, then, part.get("else", True), {"allOf": [part["if"], then]}]
    for dependent in part.get("dependentSchemas", {}).values():
        yield [True, dependent]
