"""The subset of JSON Schema that strict tools and output formats may use."""

import datetime
from typing import Literal

import anthropic
import pydantic
import pytest

from tests.mock.builders import STRING, ask

NULLABLE = {"type": ["string", "null"]}


def closed(required=True, **properties):
    names = list(properties) if required else []
    return {"type": "object", "properties": properties, "required": names, "additionalProperties": False}


def strict_tool(schema, name="t"):
    return {"name": name, "input_schema": schema, "strict": True}


def formatted(schema, **fields):
    return ask(output_config={"format": {"type": "json_schema", "schema": schema}}, **fields)


def many(count, schema, required=True):
    return closed(required, **{f"p{number}": schema for number in range(count)})


def refusal(http, body):
    response = http.post("/v1/messages", json=body)
    assert response.status_code == 400, response.text
    return response.json()["error"]["message"]


OUTSIDE = [
    ({"type": "object"}, "For 'object' type, 'additionalProperties' must be explicitly set to false"),
    ({"type": "object", "additionalProperties": STRING}, "For 'object' type, 'additionalProperties: object'"),
    ({**closed(), "minProperties": 1}, "For 'object' type, property 'minProperties' is not supported"),
    ({"type": "number", "minimum": 0}, "For 'number' type, property 'minimum' is not supported"),
    ({"type": "integer", "minimum": 0, "maximum": 1}, "For 'integer' type, properties maximum, minimum are"),
    ({"type": "array", "minItems": 2}, "For 'array' type, 'minItems' values other than 0 or 1"),
    ({"type": "array", "items": {"anyOf": [{**STRING, "maxLength": 1}]}}, "For 'string' type, property 'max"),
    ({**STRING, "format": "color"}, "For 'string' type, format 'color' is not supported"),
    ({**STRING, "pattern": "^(?!a)"}, "For 'string' type, pattern: '(?!'"),
    ({**STRING, "pattern": r"(a)\1"}, r"For 'string' type, pattern: '\1'"),
    ({**STRING, "pattern": r"\ba"}, r"For 'string' type, pattern: '\b'"),
    ({"oneOf": [STRING]}, "Schema type 'oneOf' is not supported"),
    ({**STRING, "not": STRING}, "Schema keyword 'not' is not supported"),
    ({**STRING, "anyOf": [STRING]}, "For 'anyOf', 'type' is not supported"),
    ({"allOf": [STRING, {"type": "null"}]}, "For 'allOf', schemas with conflicting types"),
    ({"allOf": [STRING, {"anyOf": [STRING]}]}, "For 'allOf' with several schemas"),
    ({"description": "Anything"}, "Empty schema ({})"),
    (True, "Empty schema ({})"),
    ({"enum": [[1]]}, "Invalid schema: Only strings, numbers"),
    ({**NULLABLE, "enum": ["a", None]}, "Invalid schema: Enum value 'a' does not match declared type"),
    ({"$ref": "https://example.com/a.json"}, "Invalid schema: External schema references"),
    ({"$ref": "#/required"}, "Invalid schema: Reference to non-existent definition"),
    ({"$ref": "#"}, "Invalid schema: Circular reference detected"),
]


@pytest.mark.parametrize(("member", "start"), OUTSIDE, ids=[start[:50] for _, start in OUTSIDE])
def test_outside_the_subset(http, member, start):
    schema = closed(a=member)
    assert refusal(http, formatted(schema)).startswith(f"output_config.format.schema: {start}")
    assert refusal(http, ask(tools=[strict_tool(schema)])).startswith(f"tools.0.custom: {start}")
    assert http.post("/v1/messages", json=ask(tools=[{"name": "t", "input_schema": schema}])).is_success


@pytest.mark.parametrize(
    "schema",
    [
        STRING,
        {"type": "array", "minItems": 1, "items": {**STRING, "format": "uuid", "minLength": 1}},
        closed(
            oneOf={**STRING, "pattern": r"^[(?=\b]\\1(?:a|b)+$"}, minimum={"const": 1, "default": {"not": 1}}
        ),
        {**closed(a={"$ref": "#/$defs/a~1b"}, b={"$ref": "#/$defs/a~1b"}), "$defs": {"a/b": closed()}},
        closed(a={"allOf": [STRING, {"description": "More"}]}, b={"anyOf": [STRING], "title": "B"}),
        many(24, STRING, required=False),
        many(16, NULLABLE),
    ],
)
def test_inside_the_subset(http, schema):
    response = http.post("/v1/messages", json=formatted(schema))
    assert response.status_code == 200, response.text


def test_a_cycle_is_named(http):
    definitions = {"A": closed(b={"$ref": "#/$defs/B"}), "B": closed(a={"$ref": "#/$defs/A"})}
    message = refusal(http, formatted({"$ref": "#/$defs/A", "$defs": definitions}))
    assert "A -> B -> A" in message or "B -> A -> B" in message


def test_limits_span_the_request(http):
    def with_tools(*schemas):
        return [strict_tool(schema, f"t{number}") for number, schema in enumerate(schemas)]

    assert refusal(http, ask(tools=with_tools(*[closed()] * 21))).startswith("Too many strict tools (21).")
    optional = formatted(many(13, STRING, False), tools=with_tools(many(12, STRING, False)))
    assert "too many optional parameters (25)" in refusal(http, optional)
    unions = ask(tools=with_tools(many(9, NULLABLE), many(8, {"anyOf": [STRING]})))
    assert "too many parameters with union types (17 " in refusal(http, unions)
    assert "Schema is too complex" in refusal(http, formatted(many(20_000, STRING)))


def test_only_the_newest_models_refuse_nonstandard_keywords(http):
    schema = closed(a={**STRING, "nullable": True})
    assert http.post("/v1/messages", json=formatted(schema)).is_success
    assert "property 'nullable' is not" in refusal(http, formatted(schema, model="claude-opus-5-6"))


def test_what_the_sdk_makes_of_a_pydantic_model_is_inside(sdk):
    class Guest(pydantic.BaseModel):
        name: str = pydantic.Field(max_length=40)
        age: int | None = pydantic.Field(default=None, ge=0)

    class Party(pydantic.BaseModel):
        day: datetime.date
        kind: Literal["tea", "dinner"]
        guests: list[Guest] = pydantic.Field(max_length=9)

    with pytest.raises(anthropic.BadRequestError, match=r"output_config\.format\.schema"):
        sdk.messages.create(**formatted(Party.model_json_schema()))
    transformed = formatted(anthropic.transform_schema(Party), model="claude-opus-5-6", max_tokens=2000)
    assert sdk.messages.create(**transformed).stop_reason == "end_turn"
