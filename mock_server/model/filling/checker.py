"""Tells whether a value fits a client's schema.

jsonschema-rs judges each plain keyword. Subschemas and patterns are dealt with here, because a validator
cannot be interrupted, and a few nested references can keep one busy for ever.
"""

from collections.abc import Hashable, Iterator
from functools import lru_cache
from typing import Any

import jsonschema_rs
import orjson

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.filling.pattern_matching import is_match
from msgconform.mock_server.model.filling.pattern_syntax import Pattern, parse_pattern
from msgconform.mock_server.model.filling.references import REFERRING, References, Schema
from msgconform.mock_server.model.filling.step_budget import StepBudget

PLAIN_KEYWORDS = (
    *("type", "enum", "const", "format", "minLength", "maxLength"),
    *("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
    *("minItems", "maxItems", "required", "dependentRequired"),
    *("minProperties", "maxProperties"),
)
IN_PLACE = frozenset({*REFERRING, "allOf", "anyOf", "oneOf", "not", "if", "dependentSchemas", "contains"})
UNEVALUATED: dict[type, str] = {dict: "unevaluatedProperties", list: "unevaluatedItems"}
MAX_NESTING = 120
STEPS_TO_COMPILE = 5
MAX_SHARED_KEYWORD_BYTES = 512


class Checker:
    def __init__(
        self, references: References, step_budget: StepBudget, *, checks_formats: bool = True
    ) -> None:
        self._checks_formats = checks_formats
        self._references = references
        self._step_budget = step_budget
        # Each schema is kept beside its validator, so that its id is not reused.
        self._plain: dict[int, tuple[Json, int, jsonschema_rs.Validator | None]] = {}
        self._patterns: dict[str, Pattern | None] = {}

    def fits(self, value: Any, schema: Schema, nesting: int = 0) -> bool:
        if isinstance(schema, bool):
            return schema
        self._step_budget.spend()
        if nesting > MAX_NESTING or not self._fits_plain_keywords(value, schema):
            return False
        nesting += 1
        if not IN_PLACE.isdisjoint(schema) and not all(self._verdicts_in_place(value, schema, nesting)):
            return False
        if not isinstance(value, list | dict):
            return True
        for part, rule in self._parts(value, schema):
            if rule is not True and not self.fits(part, rule, nesting):
                return False
        return self._fits_where_unevaluated(value, schema, nesting)

    def matches(self, pattern: str, text: str) -> bool:
        """A malformed pattern rules nothing out."""
        parsed = self.parsed(pattern)
        return parsed is None or is_match(parsed, text, self._step_budget)

    def parsed(self, pattern: str) -> Pattern | None:
        self._step_budget.spend()
        if pattern not in self._patterns:
            self._patterns[pattern] = parse_pattern(pattern, self._step_budget)
        return self._patterns[pattern]

    def rules_for_member(self, name: str, schema: Json) -> list[Schema]:
        return self._own_rules(name, schema) or [schema.get("additionalProperties", True)]

    def _own_rules(self, name: str, schema: Json) -> list[Schema]:
        patterns = schema.get("patternProperties")
        rules = (
            [rule for pattern, rule in patterns.items() if self.matches(pattern, name)] if patterns else []
        )
        if name in schema.get("properties", ()):
            rules.append(schema["properties"][name])
        return rules

    def _fits_plain_keywords(self, value: Any, schema: Json) -> bool:
        if id(schema) not in self._plain:
            plain = {keyword: schema[keyword] for keyword in PLAIN_KEYWORDS if keyword in schema}
            if plain.get("format") == "regex" or not self._checks_formats:
                plain.pop("format", None)
            size = len(keywords := orjson.dumps(plain))
            self._step_budget.spend(STEPS_TO_COMPILE + size // 64)
            compile_ = _compile_shared if size <= MAX_SHARED_KEYWORD_BYTES else _compile
            self._plain[id(schema)] = schema, size, compile_(keywords.decode()) if plain else None
        _, size, validator = self._plain[id(schema)]
        self._step_budget.spend(size // 1024 + _weight(value))
        if validator and not validator.is_valid(value):
            return False
        if isinstance(value, list):
            return not schema.get("uniqueItems") or len(set(map(self._identity, value))) == len(value)
        if not isinstance(value, str):
            return True
        if self._checks_formats and schema.get("format") == "regex" and self.parsed(value) is None:
            return False
        return "pattern" not in schema or self.matches(schema["pattern"], value)

    def _identity(self, value: Any) -> Hashable:
        """Equal for values that JSON Schema holds equal, as 1 and 1.0 are, and 1 and true are not."""
        self._step_budget.spend()
        if isinstance(value, dict):
            return frozenset((name, self._identity(member)) for name, member in value.items())
        if isinstance(value, list):
            return tuple(map(self._identity, value))
        return repr(int(value) if isinstance(value, float) and value.is_integer() else value)

    def _verdicts_in_place(self, value: Any, schema: Json, nesting: int) -> Iterator[bool]:
        def holds(rule: Schema) -> bool:
            self._step_budget.spend()
            return self.fits(value, rule, nesting)

        yield from map(holds, self._references.targets(schema))
        yield from map(holds, schema.get("allOf", ()))
        if "anyOf" in schema:
            yield any(map(holds, schema["anyOf"]))
        if "oneOf" in schema:
            yield sum(map(holds, schema["oneOf"])) == 1
        if "not" in schema:
            yield not holds(schema["not"])
        if "if" in schema:
            yield holds(schema.get("then" if holds(schema["if"]) else "else", True))
        if isinstance(value, dict) and (dependent := schema.get("dependentSchemas")):
            yield from (holds(dependent[name]) for name in value if name in dependent)
        if isinstance(value, list) and "contains" in schema:
            found = sum(self.fits(item, schema["contains"], nesting) for item in value)
            yield schema.get("minContains", 1) <= found <= schema.get("maxContains", found)

    def _fits_where_unevaluated(self, value: Any, schema: Json, nesting: int) -> bool:
        keyword = UNEVALUATED.get(type(value))
        if keyword is None or keyword not in schema:
            return True
        members = value if isinstance(value, dict) else dict(enumerate(value))
        own = {name: rule for name, rule in schema.items() if name != keyword}
        evaluated = set(self._evaluated(value, own, nesting))
        return all(key in evaluated or self.fits(members[key], schema[keyword], nesting) for key in members)

    def _evaluated(self, value: Json | list[Any], schema: Schema, nesting: int) -> Iterator[str | int]:
        """The keys or indices that the schema, or a part of it that the value fits, has a rule for."""
        if isinstance(schema, bool) or not self.fits(value, schema, nesting):
            return
        self._step_budget.spend(len(value))
        if isinstance(value, dict):
            is_open = "additionalProperties" in schema or "unevaluatedProperties" in schema
            yield from (name for name in value if is_open or self._own_rules(name, schema))
        else:
            is_open = "items" in schema or "unevaluatedItems" in schema
            yield from range(len(value) if is_open else len(schema.get("prefixItems", ())))
            contains = schema.get("contains", False)
            yield from (index for index, item in enumerate(value) if self.fits(item, contains, nesting))
        parts = self._references.targets(schema)
        parts += [part for keyword in ("allOf", "anyOf", "oneOf") for part in schema.get(keyword, ())]
        parts += [rule for name, rule in schema.get("dependentSchemas", {}).items() if name in value]
        if "if" in schema:
            holds = self.fits(value, schema["if"], nesting)
            parts += [schema["if"], schema.get("then" if holds else "else", True)]
        self._step_budget.spend(len(parts))
        for part in parts:
            yield from self._evaluated(value, part, nesting + 1)

    def _parts(self, value: Any, schema: Json) -> Iterator[tuple[Any, Schema]]:
        if isinstance(value, list):
            yield from ((item, rule_for_item(index, schema)) for index, item in enumerate(value))
        elif isinstance(value, dict):
            for name, member in value.items():
                yield name, schema.get("propertyNames", True)
                yield from ((member, rule) for rule in self.rules_for_member(name, schema))


def rule_for_item(index: int, schema: Json) -> Schema:
    prefix = schema.get("prefixItems", ())
    rule: Schema = prefix[index] if index < len(prefix) else schema.get("items", True)
    return rule


def _weight(value: Any) -> int:
    if isinstance(value, str):
        return len(value) // 256
    return len(value) // 4 if isinstance(value, list | dict) else 0


def _compile(keywords: str) -> jsonschema_rs.Validator | None:
    try:
        return jsonschema_rs.Draft202012Validator(orjson.loads(keywords), offline=True, validate_formats=True)
    except ValueError:
        return None


_compile_shared = lru_cache(maxsize=1024)(_compile)
