"""Finds where in a request a schema's error lies, and says what is wrong in the real API's words."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import jsonschema_rs

from msgconform.mock_server.api.validation.schema_set import NO_DECIMAL_POINT, resolve

TAKE_AN_ARGUMENT = ("properties", "allOf", "dependentSchemas")


@dataclass(frozen=True)
class Violation:
    path: tuple[str | int, ...]
    """Includes the tag of each union on the way, as in `tools.0.custom.name`."""
    keyword: str
    """The keyword that failed, or "false" for a value that may not be there at all."""
    schema: Any
    value: Any
    in_union_tag: bool

    @property
    def dotted(self) -> str:
        return ".".join(map(str, self.path))


def locate(error: jsonschema_rs.ValidationError, reference: str, field: str, value: Any) -> Violation:
    """Retraces the validator's steps from the schema at `reference` and the `value` of `field`."""
    file = reference.partition("#")[0]
    schema, owner, tagged = resolve(reference), None, None
    path: list[str | int] = [field]
    keys = iter(error.instance_path)
    steps = iter(error.evaluation_path[1:])
    for keyword in steps:
        if keyword == "$ref":
            target, _, pointer = schema["$ref"].partition("#")
            file = target or file
            schema = resolve(f"{file}#{pointer}")
        elif keyword in ("then", "else"):
            if _selects_by_type(schema) and value is not tagged:
                tagged = value
                path.append(value.get("type") or "custom")
            schema = schema[keyword]
        elif keyword in TAKE_AN_ARGUMENT or keyword == "items" or _is_map(schema, keyword):
            owner = schema
            schema = schema[keyword][next(steps)] if keyword in TAKE_AN_ARGUMENT else schema[keyword]
            if keyword not in ("allOf", "dependentSchemas"):
                path.append(next(keys))
                value = value[path[-1]]
        else:
            in_union_tag = path[-1] == "type" and owner is not None and "allOf" in owner
            return Violation(tuple(path), str(keyword), schema, value, in_union_tag)
    return Violation(tuple(path), "false", schema, value, in_union_tag=False)


def _is_map(schema: Any, keyword: str | int) -> bool:
    return keyword == "additionalProperties" and schema[keyword] is not False


def _selects_by_type(conditional: Any) -> bool:
    return "type" in conditional["if"].get("properties", ())


EXTRA_INPUT = "Extra inputs are not permitted"
WRONG_SHAPE = "Input does not match the expected shape."

# Where the API departs from its usual wording: the path (N is any index), the keyword and the message.
SPECIAL_WORDING = [
    (re.compile(path.replace(".N", r"\.\d+")), keyword, message)
    for path, keyword, message in [
        ("max_tokens", "minimum", "{path}: must be greater than or equal to 0"),
        ("temperature|top_p", "minimum", "{path}: range: 0..1"),
        ("temperature|top_p", "maximum", "{path}: range: 0..1"),
        ("top_k", "minimum", "{path}: Input should be greater than or equal to 0"),
        ("inference_geo", "enum", "{path}: must be one of ['global', 'us']"),
        ("stop_sequences.N", "pattern", "stop_sequences: each stop sequence must contain non-whitespace"),
        ("messages", "minItems", "messages: at least one message is required"),
        ("messages.N", "type", "{path}: " + WRONG_SHAPE),
        (
            "messages.N.role",
            "enum",
            'messages: Unexpected role "{value}". Allowed roles are "user", "assistant" or "system"',
        ),
        ("messages.N.content.N", "not", "{path}: `document` blocks can only be in `user` messages"),
        ("messages.+citations", "maxItems", "{path}: citations can only be in `assistant` messages"),
        ("messages.+tool_result.status", "false", "{parent}: `status` cannot be used with `is_error`"),
        (
            "messages.+image.source.base64.data",
            "maxLength",
            "{parent}: image exceeds 10 MB maximum: {length} bytes > 10485760 bytes",
        ),
        (".+custom.input_schema", "type", "{path}: " + WRONG_SHAPE),
        (
            ".+custom.input_schema.(one|all|any)Of",
            "false",
            "{parent}: input_schema does not support oneOf, allOf, or anyOf at the top level",
        ),
        (
            r".+web_(search|fetch)_\d+",
            "not",
            "{path}: allowed_domains and blocked_domains cannot both be set",
        ),
    ]
]

USUAL_WORDING: dict[str, Callable[[Any], str]] = {
    "const": lambda constant: f"Input should be {constant!r}",
    "enum": lambda choices: f"Input should be {one_of(choices)}",
    "type": lambda types: _expected_type([types] if isinstance(types, str) else types),
    "minimum": "Input should be greater than or equal to {}".format,
    "maximum": "Input should be less than or equal to {}".format,
    "minLength": lambda limit: f"String should have at least {_count(limit, 'character')}",
    "maxLength": lambda limit: f"String should have at most {_count(limit, 'character')}",
    "minItems": lambda limit: f"List should have at least {_count(limit, 'item')}",
    "maxItems": lambda limit: f"List should have at most {_count(limit, 'item')}",
    "pattern": "String should match pattern '{}'".format,
}


def describe(violation: Violation) -> str:
    path, keyword, schema, value = violation.dotted, violation.keyword, violation.schema, violation.value
    parent = path.rpartition(".")[0]
    if violation.in_union_tag:
        return _block_in_wrong_role(violation) or unexpected_tag(parent, value, schema["enum"])
    for pattern, special_keyword, message in SPECIAL_WORDING:
        if keyword == special_keyword and pattern.fullmatch(path):
            length = len(value) if isinstance(value, str) else 0
            return message.format(path=path, parent=parent, value=value, length=length)
    if keyword == "required":
        return f"{path}.{next(name for name in schema['required'] if name not in value)}: Field required"
    if keyword in ("additionalProperties", "propertyNames"):
        known = schema["properties"] if keyword == "additionalProperties" else schema[keyword]["enum"]
        return f"{path}.{next(name for name in value if name not in known)}: {EXTRA_INPUT}"
    if keyword == NO_DECIMAL_POINT:
        return f"{path}: Input should be a valid integer"
    if keyword == "false":
        return f"{path}: {EXTRA_INPUT}"
    return f"{path}: {USUAL_WORDING[keyword](schema[keyword]) if keyword in USUAL_WORDING else WRONG_SHAPE}"


def unexpected_tag(path: str, tag: object, expected: Iterable[str | None]) -> str:
    tags = ", ".join(repr(name) for name in expected if name is not None)
    return f"{path}: Input tag '{tag}' found using 'type' does not match any of the expected tags: {tags}"


def one_of(choices: Iterable[str | None]) -> str:
    *others, last = (repr(choice) for choice in choices if choice is not None)
    return f"{', '.join(others)} or {last}" if others else last


def _block_in_wrong_role(violation: Violation) -> str | None:
    if len(violation.path) != 5 or violation.path[::2] != ("messages", "content", "type"):
        return None
    tag, message = violation.value, f"messages.{violation.path[1]}"
    home = next((role for role in ("user", "assistant", "system") if tag in _block_tags(role)), None)
    if home is None:
        return None
    if violation.schema["enum"] == _block_tags("system"):
        return f"{message}: role 'system' supports text, tool_addition, and tool_removal blocks only"
    if tag in ("thinking", "redacted_thinking"):
        return f"{message}.content: thinking blocks may only be in `assistant` messages"
    if tag == "image":
        return f"{message}.content: 'image' blocks are not permitted within assistant turns."
    return f"{message}.content: `{tag}` blocks can only be in `{home}` messages"


def _block_tags(role: str) -> list[str]:
    tags: list[str] = resolve(f"request-messages.json#/$defs/{role}_block/properties/type/enum")
    return tags


def _expected_type(types: list[str]) -> str:
    # Of a string or a list, the API names the list.
    name = "array" if "array" in types else types[0]
    return "Input should be an object" if name == "object" else f"Input should be a valid {name}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"
