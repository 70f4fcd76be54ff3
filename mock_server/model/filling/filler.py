"""Builds a value for a schema, part by part, and backs out of what does not fit."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Any

import orjson

from msgconform.mock_server.core.json_schema import without_nulls
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.filling.checker import Checker, rule_for_item
from msgconform.mock_server.model.filling.material import Material
from msgconform.mock_server.model.filling.numbers import propose_numbers
from msgconform.mock_server.model.filling.readings import Reading, read_schema
from msgconform.mock_server.model.filling.references import References, Schema
from msgconform.mock_server.model.filling.step_budget import OutOfStepsError, StepBudget
from msgconform.mock_server.model.filling.strings import propose_strings
from msgconform.mock_server.model.mentions import Mentions
from msgconform.mock_server.model.seeded_random import SeededRandom

MAX_DEPTH = 24
MAX_OPTIONAL_DEPTH = 4
MAX_READINGS = 64
MAX_OPTIONAL_ITEMS = 16
MAX_NAME_CHARS = 100
MAX_RANKED_PROPERTIES = 32
TRIES_FOR_A_NEW_ITEM = 32
STEPS_PER_PLACE = 10


@dataclass(slots=True)
class Filling:
    value: Any
    fits: bool
    """False if the schema allows nothing, or if the search found nothing within its limits."""
    made_up: frozenset[str] = frozenset()
    """The names of the properties for which the prompt had nothing."""


def fill_schema(
    schema: Json, mentions: Mentions, step_budget: StepBudget, *, thorough: bool = False
) -> Filling:
    """An optional property is filled if the prompt has something for it, or with `thorough` near the top."""
    root = without_nulls(schema)
    references = References(root, step_budget)
    material = Material(mentions)
    filler = _Filler(references, material, step_budget, thorough)
    partial: Json = {}
    with suppress(OutOfStepsError, RecursionError):
        checked = references.target("#")
        with suppress(NoFitError):
            return Filling(filler.fill(checked, _Place()), fits=True, made_up=material.state.made_up)
        for name in root.get("required", ()):
            with suppress(NoFitError):
                partial[name] = filler.fill(root.get("properties", {}).get(name, True), _Place().within(name))
    return Filling(partial, fits=False)


class NoFitError(Exception):
    pass


@dataclass(slots=True)
class _Place:
    name: str = ""
    depth: int = 0
    taken: Sequence[Any] = ()
    """What the earlier items of a list have here. A value differs from these if it can."""
    must_differ: bool = False
    enclosing: frozenset[int] = frozenset()
    """The ids of the schemas that are being filled around it."""

    def within(self, name: str) -> "_Place":
        taken = [value[name] for value in self.taken if isinstance(value, dict) and name in value]
        return _Place(name[:MAX_NAME_CHARS], self.depth + 1, taken, self.must_differ, self.enclosing)

    @property
    def is_deep(self) -> bool:
        """Down here nothing optional is written, so that recursion ends."""
        return self.depth > MAX_OPTIONAL_DEPTH


class _Filler:
    def __init__(
        self, references: References, material: Material, step_budget: StepBudget, thorough: bool
    ) -> None:
        self._references = references
        self._material = material
        self._step_budget = step_budget
        self._thorough = thorough
        self._checker = Checker(references, step_budget)
        self._rng = SeededRandom(material.text.encode())

    def fill(self, schema: Schema, place: _Place) -> Any:
        self._step_budget.spend(STEPS_PER_PLACE + len(place.taken) // 8)
        material = self._material
        before = material.state
        taken = set(map(_spelling, place.taken))
        repeats = []
        for reading in self._readings(schema, place):
            for value in self._proposals(reading, place):
                self._step_budget.spend_on(encoded := orjson.dumps(value))
                if self._checker.fits(value, schema):
                    if not taken or encoded.decode() not in taken:
                        material.use(value)
                        return value
                    repeats.append(value)
                material.state = before
            # Variety that is only for looks is not worth another branch, which may be a recursive one.
            if repeats and not place.must_differ:
                break
        if not repeats:
            raise NoFitError
        return self._rng.pick(repeats)

    def _readings(self, schema: Schema, place: _Place) -> Iterator[Reading]:
        readings = read_schema(
            schema, self._references, self._step_budget, lambda branch: self._rank(branch, place)
        )
        return islice(readings, MAX_READINGS if place.depth <= MAX_DEPTH else 0)

    def _rank(self, branch: Schema, place: _Place) -> int:
        """Near the top: named by the prompt, any other, null, recursive. Deep down: the simplest first."""
        if isinstance(branch, bool):
            return 1
        self._step_budget.spend()
        if place.is_deep:
            return 2 if "$ref" in branch else int(branch.get("type") == "object")
        target = next(iter(self._references.targets(branch)), branch)
        if id(target) in place.enclosing:
            return 3
        if isinstance(target, bool) or target.get("type") == "null":
            return 2
        members = [target, *islice(target.get("properties", {}).values(), 16)]
        listed = (Reading([member]).choices() for member in members if isinstance(member, dict))
        return 0 if any(self._named(choices) for choices in listed if choices) else 1

    def _named(self, choices: list[Any]) -> list[Any]:
        self._step_budget.spend(len(choices[:1000]) * (1 + len(self._material.text) // 2000))
        return self._material.named_choices(choices)

    def _proposals(self, reading: Reading, place: _Place) -> Iterator[Any]:
        if (choices := reading.choices()) is not None:
            yield from self._choices(choices)
            return
        before = self._material.state
        kinds = reading.types()
        enclosing = place.enclosing.union(map(id, reading.parts))
        inside = _Place(place.name, place.depth, place.taken, place.must_differ, enclosing)
        for kind in sorted(kinds, key=lambda kind: kind != "null") if place.is_deep else kinds:
            with suppress(NoFitError):
                yield from self._of_type(kind, reading, inside)
            self._material.state = before
        yield from reading.examples()

    def _choices(self, choices: list[Any]) -> Iterator[Any]:
        """Named ones first, and of those the ones that no other parameter took."""
        for choice in sorted(self._named(choices), key=self._material.was_chosen):
            self._material.choose(choice)
            yield choice
        yield from choices

    def _of_type(self, kind: str, reading: Reading, place: _Place) -> Iterator[Any]:
        material, ordinal = self._material, len(place.taken)
        if kind == "object":
            yield from self._objects(reading, place)
        elif kind == "array":
            yield from self._arrays(reading, place)
        elif kind == "string":
            yield from propose_strings(
                place.name, reading, material, ordinal=ordinal, rng=self._rng, step_budget=self._step_budget
            )
        elif kind == "boolean":
            yield from (False, True) if material.denies(place.name) else (True, False)
        elif kind == "null":
            yield None
        else:
            yield from propose_numbers(
                place.name, reading, material, ordinal=ordinal, whole=kind == "integer"
            )

    def _objects(self, reading: Reading, place: _Place) -> Iterator[Json]:
        """With what the prompt asks for, then with only what is required, then with everything."""
        required = dict.fromkeys(chain.from_iterable(reading.every("required")))
        declared = dict.fromkeys(chain.from_iterable(reading.every("properties")))
        self._step_budget.spend(len(required) + len(declared))
        optional = [name for name in declared if name not in required]
        base = dict(required)
        for name in self._by_claim(list(required), reading):
            base[name] = self._member(name, reading, place)
        asked = dict(base)
        for name in optional:
            if self._is_asked_for(name, reading, place, is_first=not asked):
                self._add(name, asked, reading, place)
        yield self._completed(asked, optional, reading, place)
        yield self._completed(dict(base), optional, reading, place)
        if not place.is_deep:
            for name in optional:
                self._add(name, asked, reading, place)
            yield self._completed(asked, optional, reading, place)
        # A rule about the whole, such as `not` or `oneOf`, may have refused the first choices.
        if any(reading.every(keyword) for keyword in ("not", "oneOf")):
            other = replace(place, taken=[*place.taken, base], must_differ=True)
            yield {name: self._member(name, reading, other) for name in required}

    def _by_claim(self, names: list[str], reading: Reading) -> list[str]:
        """Those that the prompt labels choose first. Then come numbers, which a string could take too."""
        if not 1 < len(names) <= MAX_RANKED_PROPERTIES:
            return names
        self._step_budget.spend(len(names) * len(self._material.state.unused) // 8)
        rules: Json = next(iter(reading.every("properties")), {})

        def rank(name: str) -> tuple[bool, bool]:
            is_number = isinstance(rule := rules.get(name), dict) and rule.get("type") in (
                "integer",
                "number",
            )
            return not self._material.has_labelled(name[:MAX_NAME_CHARS]), not is_number

        return sorted(names, key=rank)

    def _completed(self, value: Json, optional: list[str], reading: Reading, place: _Place) -> Json:
        """Adds what `minProperties` and `dependentRequired` call for."""
        fewest = max(reading.every("minProperties"), default=0)
        names = chain(optional, self._invented_names(reading, place))
        while len(value) < fewest and (name := next(names, None)) is not None:
            self._add(name, value, reading, place)
        dependencies = reading.every("dependentRequired")
        present = list(value) if dependencies else []
        for name in present:
            for needed in chain.from_iterable(table.get(name, ()) for table in dependencies):
                self._step_budget.spend()
                if needed not in value:
                    value[needed] = self._member(needed, reading, place)
                    present.append(needed)
        return dict(value)

    def _invented_names(self, reading: Reading, place: _Place) -> Iterator[str]:
        patterns = [{"pattern": pattern} for table in reading.every("patternProperties") for pattern in table]
        rule = {"type": "string", "allOf": [*reading.every("propertyNames"), {"anyOf": [*patterns, True]}]}
        names: list[str] = []
        while (name := self.fill(rule, _Place("key", place.depth + 1, names, must_differ=True))) not in names:
            names.append(name)
            yield name

    def _member_rule(self, name: str, reading: Reading) -> Schema:
        self._step_budget.spend(len(reading.parts) // 4)
        rules: list[Schema] = []
        for part in reading.parts:
            rules += self._checker.rules_for_member(name, part)
        return _all_of(rules)

    def _member(self, name: str, reading: Reading, place: _Place) -> Any:
        return self.fill(self._member_rule(name, reading), place.within(name))

    def _add(self, name: str, value: Json, reading: Reading, place: _Place) -> None:
        if name not in value:
            with suppress(NoFitError):
                value[name] = self._member(name, reading, place)

    def _is_asked_for(self, name: str, reading: Reading, place: _Place, *, is_first: bool) -> bool:
        if place.is_deep:
            return False
        if (self._thorough and place.depth < 2) or self._material.names(name):
            return True
        return self._has_material(self._member_rule(name, reading), place, any_mention=is_first)

    def _has_material(self, schema: Schema, place: _Place, *, any_mention: bool) -> bool:
        reading = next(self._readings(schema, place), None)
        if reading is None:
            return False
        if (choices := reading.choices()) is not None:
            return not all(map(self._material.was_chosen, self._named(choices)))
        kind = next(iter(reading.types()), None)
        is_scalar = kind in ("string", "integer", "number")
        return any_mention and is_scalar and self._material.has_unused(numeric=kind != "string")

    def _arrays(self, reading: Reading, place: _Place) -> Iterator[list[Any]]:
        """One item or more near the top, for as long as the prompt has values; then the fewest allowed."""
        wanted = [
            (part["contains"], part.get("minContains", 1)) for part in reading.parts if "contains" in part
        ]
        fewest = max([0, *reading.every("minItems"), *(amount for _, amount in wanted)])
        usual = max([1, *map(len, reading.every("prefixItems"))]) if not place.is_deep else 0
        most = min([max(fewest, usual, MAX_OPTIONAL_ITEMS), *reading.every("maxItems")])
        items: list[Any] = []
        with suppress(NoFitError):
            while (index := len(items)) < most:
                rules = [rule_for_item(index, part) for part in reading.parts]
                rule = _all_of([*rules, *(rule for rule, amount in wanted if index < amount)])
                if index >= max(fewest, usual) and not self._has_material(rule, place, any_mention=True):
                    break
                before = self._material.state
                item = self._item(rule, items, any(reading.every("uniqueItems")), place)
                if index >= max(fewest, usual) and self._material.state == before:
                    break
                items.append(item)
        yield items
        yield items[: int(max(fewest, usual))]
        yield items[: int(fewest)]

    def _item(self, rule: Schema, items: list[Any], must_differ: bool, place: _Place) -> Any:
        # An inner list should differ from its siblings too.
        cousins = [value[0] for value in place.taken if isinstance(value, list) and value and not items]
        taken = cousins or (items if must_differ else items[-4:])
        inner = _Place(place.name, place.depth + 1, taken, must_differ or place.must_differ, place.enclosing)
        for _ in range(TRIES_FOR_A_NEW_ITEM):
            item = self.fill(rule, inner)
            if not must_differ or _spelling(item) not in map(_spelling, items):
                return item
        raise NoFitError


def _spelling(value: Any) -> str:
    """As text, since the bytes from orjson hold on to kilobytes each."""
    return orjson.dumps(value).decode()


def _all_of(rules: list[Schema]) -> Schema:
    binding = [rule for rule in rules if rule is not True]
    return binding[0] if len(binding) == 1 else {"allOf": binding}
