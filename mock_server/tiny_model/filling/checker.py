"""Tells whether a value fits a client's schema.

jsonschema-rs judges each plain keyword. The walk through subschemas is done here, because a validator
cannot be interrupted, and a few nested references can keep one busy for ever.
"""

from collections.abc import Iterator
from typing import Any

import jsonschema_rs
import orjson

from msgconform.mock_server.request import Json
from msgconform.mock_server.tiny_model.filling.references import References, Schema
from msgconform.mock_server.tiny_model.filling.work import Work

PLAIN_KEYWORDS = (
    *("type", "enum", "const", "format", "minLength", "maxLength"),
    *("minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"),
    *("minItems", "maxItems", "uniqueItems", "required", "dependentRequired"),
    *("minProperties", "maxProperties"),
)
UNEVALUATED: dict[type, str] = {dict: "unevaluatedProperties", list: "unevaluatedItems"}
MAX_NESTING = 120
STEPS_TO_COMPILE = 5
STEPS_TO_COMPILE_PATTERN = 500
STEPS_TO_MATCH = 10
REGEX_LIMITS = jsonschema_rs.FancyRegexOptions(backtrack_limit=10_000, size_limit=2_000_000)


class Checker:
    def __init__(self, references: References, work: Work) -> None:
        self._references = references
        self._work = work
        # Each schema is kept beside its validator, so that its id is not reused.
        self._plain: dict[int, tuple[Json, int, jsonschema_rs.Validator | None]] = {}
        self._patterns: dict[str, jsonschema_rs.Validator | None] = {}

    def fits(self, value: Any, schema: Schema, nesting: int = 0) -> bool:
        if isinstance(schema, bool):
            return schema
        self._work.spend()
        return (
            nesting <= MAX_NESTING
            and self._fits_plain_keywords(value, schema)
            and all(self._verdicts_in_place(value, schema, nesting + 1))
            and all(self.fits(part, rule, nesting + 1) for part, rule in self._parts(value, schema))
            and self._fits_where_unevaluated(value, schema, nesting + 1)
        )

    def matches(self, pattern: str, text: str) -> bool:
        """A pattern that is malformed or too large to compile rules nothing out."""
        self._work.spend(STEPS_TO_MATCH + len(text) // 8)
        validator = self.compiled(pattern)
        return validator is None or validator.is_valid(text)

    def compiled(self, pattern: str) -> jsonschema_rs.Validator | None:
        if pattern not in self._patterns:
            self._work.spend(STEPS_TO_COMPILE_PATTERN + len(pattern))
            self._patterns[pattern] = _compile({"pattern": pattern})
        return self._patterns[pattern]

    def rules_for_member(self, name: str, schema: Json) -> list[Schema]:
        return self._own_rules(name, schema) or [schema.get("additionalProperties", True)]

    def _own_rules(self, name: str, schema: Json) -> list[Schema]:
        patterns = schema.get("patternProperties", {})
        rules = [rule for pattern, rule in patterns.items() if self.matches(pattern, name)]
        if name in schema.get("properties", ()):
            rules.append(schema["properties"][name])
        return rules

    def _fits_plain_keywords(self, value: Any, schema: Json) -> bool:
        if id(schema) not in self._plain:
            plain = {keyword: schema[keyword] for keyword in PLAIN_KEYWORDS if keyword in schema}
            size = len(orjson.dumps(plain))
            self._work.spend(STEPS_TO_COMPILE + size // 64)
            self._plain[id(schema)] = schema, size, _compile(plain) if plain else None
        _, size, validator = self._plain[id(schema)]
        self._work.spend(size // 1024 + (len(value) // 4 if isinstance(value, list | dict) else 0))
        if validator and not validator.is_valid(value):
            return False
        return not (isinstance(value, str) and "pattern" in schema) or self.matches(schema["pattern"], value)

    def _verdicts_in_place(self, value: Any, schema: Json, nesting: int) -> Iterator[bool]:
        def holds(rule: Schema) -> bool:
            self._work.spend()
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
        self._work.spend(len(value))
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
        self._work.spend(len(parts))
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


def _compile(schema: Json) -> jsonschema_rs.Validator | None:
    try:
        return jsonschema_rs.Draft202012Validator(
            schema, offline=True, validate_formats=True, pattern_options=REGEX_LIMITS
        )
    except ValueError:
        return None
