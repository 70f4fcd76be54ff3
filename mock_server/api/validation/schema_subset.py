"""The subset of JSON Schema that strict tools and output formats may use."""

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any
from urllib.parse import unquote

from msgconform.mock_server.core.request import Json

MAX_SUBSCHEMAS = 20_000
EMPTY: Json = {}
TOO_COMPLEX = "Schema is too complex for compilation."
FORMATS = ("date-time", "time", "date", "duration", "email", "hostname", "uri", "ipv4", "ipv6", "uuid")
NUMERIC_BOUNDS = {"minimum", "maximum", "exclusiveMinimum", "exclusiveMaximum", "multipleOf"}
UNSUPPORTED = {
    "integer": NUMERIC_BOUNDS,
    "number": NUMERIC_BOUNDS,
    # minLength is documented as refused too, but the API has been seen to take it.
    "string": {"maxLength"},
    "array": {"maxItems", "uniqueItems", "prefixItems", "unevaluatedItems"}
    | {"contains", "minContains", "maxContains"},
    "object": {"minProperties", "maxProperties", "propertyNames", "patternProperties", "if", "then", "else"}
    | {"dependentRequired", "dependentSchemas", "unevaluatedProperties"},
}
STRUCTURE = {"type", "properties", "required", "additionalProperties", "items"}
COMPOSITION = {"$ref", "anyOf", "allOf"}
STANDARD_KEYWORDS = {
    *STRUCTURE,
    *COMPOSITION,
    *(keyword for keywords in UNSUPPORTED.values() for keyword in keywords),
    *("enum", "const", "format", "pattern", "minLength", "minItems", "$defs", "definitions"),
    *("title", "description", "default", "examples", "deprecated", "readOnly", "writeOnly"),
    *("$schema", "$id", "$anchor", "$comment", "contentEncoding", "contentMediaType", "contentSchema"),
}
# An escape or a character class is one token, so that nothing inside it is read as syntax.
PATTERN_TOKEN = re.compile(r"\\.|\[(?:\\.|[^\]\\])*+\]?|\(\?<?[=!]|\(\?P=", re.DOTALL)
UNSUPPORTED_TOKEN = re.compile(r"\\[1-9bBk]|\(.*")


class OutsideSubset(Exception):
    pass


@dataclass
class Complexity:
    """What the API limits across all the strict schemas of a request."""

    subschemas: int = 0
    optional_parameters: int = 0
    union_parameters: int = 0


def check_subset(root: Json, complexity: Complexity, *, standard_keywords_only: bool) -> None:
    """`root` is a valid JSON Schema. Adds its share to `complexity`."""
    uses: dict[int, list[int]] = {}
    references: dict[int, str] = {}
    pending = [(root, False)]
    while pending:
        schema, is_partial = pending.pop()
        _check_keywords(schema, is_partial=is_partial, standard_only=standard_keywords_only)
        _add_up(schema, complexity)
        members = _objects(schema.get("allOf", ()))
        parts = _objects(_parts(schema))
        if "$ref" in schema:
            references[id(schema)] = schema["$ref"]
        uses[id(schema)] = [id(part) for part in parts + members]
        definitions = _objects([*schema.get("$defs", {}).values(), *schema.get("definitions", {}).values()])
        pending += [(part, False) for part in reversed(parts + definitions)]
        pending += [(member, len(members) > 1) for member in members]
    reference_names = {}
    for holder, reference in references.items():
        target = id(_resolve(root, reference, uses))
        uses[holder].append(target)
        reference_names[target] = reference.rpartition("/")[2]
    _check_no_cycle(uses, reference_names)


def _parts(schema: Json) -> Iterator[Any]:
    yield from schema.get("properties", {}).values()
    yield from schema.get("anyOf", ())
    yield schema.get("items", False)


def _objects(schemas: Any) -> list[Json]:
    """`true` is the empty schema, and `false` has nothing to check."""
    return [EMPTY if schema is True else schema for schema in schemas if schema is not False]


def _resolve(root: Json, reference: str, known: Container[int]) -> Any:
    """A pointer must lead to a schema that was walked, and not into data such as a `default`."""
    if not reference.startswith("#"):
        raise OutsideSubset(f"Invalid schema: External schema references are not supported: {reference}")
    target: Any = root
    steps = unquote(reference).split("/")
    try:
        for step in steps[1:]:
            key = step.replace("~1", "/").replace("~0", "~")
            target = target[int(key) if isinstance(target, list) else key]
    except (LookupError, TypeError, ValueError):
        target = None
    if steps[0] != "#" or id(target) not in known:
        raise OutsideSubset(f"Invalid schema: Reference to non-existent definition: {reference}")
    return target


def _check_no_cycle(uses: dict[int, list[int]], reference_names: dict[int, str]) -> None:
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        names = [reference_names[node] for node in reversed(error.args[1][1:]) if node in reference_names]
        raise OutsideSubset(
            f"Invalid schema: Circular reference detected in schema definitions: "
            f"{' -> '.join([*names, names[0]])}. Self-referencing or mutually-referencing definitions are "
            "not supported."
        ) from None


def _add_up(schema: Json, complexity: Complexity) -> None:
    complexity.subschemas += 1
    if complexity.subschemas > MAX_SUBSCHEMAS:
        raise OutsideSubset(TOO_COMPLEX)
    properties = schema.get("properties", {})
    complexity.optional_parameters += len(properties.keys() - set(schema.get("required", ())))
    complexity.union_parameters += sum(
        "anyOf" in member or len(_types(member)) > 1 for member in _objects(properties.values())
    )


def _types(schema: Json) -> list[str]:
    declared = schema.get("type", [])
    return [declared] if isinstance(declared, str) else declared


def _check_keywords(schema: Json, *, is_partial: bool, standard_only: bool) -> None:
    """A partial schema is one member of an `allOf`, and need not be complete by itself."""
    _check_composition(schema)
    _check_literals(schema)
    if not is_partial and schema.keys().isdisjoint({*STRUCTURE, *COMPOSITION, "enum", "const"}):
        raise OutsideSubset(
            "Empty schema ({}) that accepts any JSON value is not supported. Please specify a concrete type."
        )
    unknown = {key for key in schema.keys() - STANDARD_KEYWORDS if standard_only and not key.startswith("x-")}
    for kind in _types(schema):
        if fault := _fault_for_type(schema, kind, unknown, is_partial):
            raise OutsideSubset(f"For '{kind}' type, {fault}")


def _check_composition(schema: Json) -> None:
    if "oneOf" in schema:
        raise OutsideSubset("Schema type 'oneOf' is not supported")
    if "not" in schema:
        raise OutsideSubset("Schema keyword 'not' is not supported")
    if "anyOf" in schema and (siblings := schema.keys() & {*STRUCTURE, "discriminator"}):
        raise OutsideSubset(f"For 'anyOf', '{', '.join(sorted(siblings))}' is not supported")
    if len(members := _objects(schema.get("allOf", ()))) > 1:
        if any(COMPOSITION & member.keys() for member in members):
            raise OutsideSubset(
                "For 'allOf' with several schemas, '$ref', 'anyOf' and 'allOf' are not supported"
            )
        if len({frozenset(_types(member)) for member in members if "type" in member}) > 1:
            raise OutsideSubset("For 'allOf', schemas with conflicting types are not supported")


def _check_literals(schema: Json) -> None:
    values = schema.get("enum", [])
    if any(isinstance(value, dict | list) for value in (*values, schema.get("const"))):
        raise OutsideSubset(
            "Invalid schema: Only strings, numbers, booleans and null may be enum or const values"
        )
    if values and len(_types(schema)) > 1:
        raise OutsideSubset(
            f"Invalid schema: Enum value {values[0]!r} does not match declared type '{schema['type']}'"
        )


def _fault_for_type(schema: Json, kind: str, unknown: set[str], is_partial: bool) -> str | None:
    if refused := sorted(unknown | (schema.keys() & UNSUPPORTED.get(kind, ()))):
        if len(refused) == 1:
            return f"property '{refused[0]}' is not supported"
        return f"properties {', '.join(refused)} are not supported"
    if kind == "object":
        return _openness(schema.get("additionalProperties", False if is_partial else None))
    if kind == "array" and schema.get("minItems", 0) > 1:
        return "'minItems' values other than 0 or 1 are not supported"
    return _string_fault(schema) if kind == "string" else None


def _openness(additional: Any) -> str | None:
    if additional is None:
        return "'additionalProperties' must be explicitly set to false"
    if additional is False:
        return None
    return (
        f"'additionalProperties: {'true' if additional is True else 'object'}' is not supported. "
        "Please set 'additionalProperties' to false"
    )


def _string_fault(schema: Json) -> str | None:
    if "format" in schema and schema["format"] not in FORMATS:
        return f"format '{schema['format']}' is not supported"
    for token in PATTERN_TOKEN.finditer(schema.get("pattern", "")):
        if UNSUPPORTED_TOKEN.match(token[0]):
            return f"pattern: '{token[0]}' is not supported (no backreferences, lookaround or boundaries)"
    return None
