"""Tool inputs and structured output fit their schemas, and take their values from the prompt."""

import json

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.mock.builders import STRING, WEATHER, ask, tool
from tests.mock.replies import continued, said, send
from tests.mock.schema_strategies import any_schemas, closed_object, strict_schemas

INTEGER = {"type": "integer"}
quick = settings(derandomize=True, database=None, deadline=None, max_examples=120)
prompts = st.sampled_from(
    ["Store it", "Store 'red', 3 and -7.5 for Oslo on 2025-02-30, id AB-12, at a@b.org"]
)


@pytest.fixture(scope="module")
def fill(http):
    def input_for(schema, prompt="Store 'blue' and 5"):
        tools = [{"name": "store", "input_schema": schema}]
        response = http.post(
            "/v1/messages", json=ask(prompt, tools=tools, tool_choice={"type": "any"}, max_tokens=60_000)
        )
        assert response.status_code == 200, response.text
        return response.json()["content"][0]["input"]

    return input_for


def holding(member, **definitions):
    return {**closed_object({"value": member}), "$defs": definitions}


def assert_fits(value, schema):
    validator = jsonschema.Draft202012Validator
    validator(schema, format_checker=validator.FORMAT_CHECKER).validate(value)


@quick
@given(any_schemas, prompts)
def test_a_tool_input_fits_any_schema(fill, schema, prompt):
    assert_fits(fill(schema, prompt), schema)


@settings(quick, max_examples=60)
@given(strict_schemas, prompts)
def test_structured_output_fits_any_strict_schema(sdk, schema, prompt):
    output_config = {"format": {"type": "json_schema", "schema": schema}}
    message = sdk.messages.create(**ask(prompt, output_config=output_config, max_tokens=9000))
    assert message.stop_reason == "end_turn"
    assert_fits(json.loads(said(message)), schema)


HARD_SCHEMAS = [
    {"type": "number", "exclusiveMinimum": 0, "exclusiveMaximum": 1e-9},
    {"type": "number", "multipleOf": 0.01, "minimum": 9.99},
    {"allOf": [{"multipleOf": 6}, {"multipleOf": 15, "minimum": 31}]},
    {"type": "integer", "exclusiveMinimum": 1e30},
    {"type": ["null", "string"], "minLength": 12, "maxLength": 12},
    {"type": "string", "pattern": r"^(?=.*[A-Z])(?=.*\d)(?=.*[!@])[A-Za-z\d!@]{10,}$"},
    {"type": "string", "pattern": r"^([a-z]{3})-\1$"},
    {"type": "string", "pattern": "^[A-F]+$", "minLength": 40, "maxLength": 40},
    {"type": "string", "pattern": r"@corp\.org$", "format": "email"},
    {"type": "array", "items": {"type": "string", "format": "uuid"}, "minItems": 30, "uniqueItems": True},
    {"type": "array", "items": {"enum": ["red", "blue", 3]}, "minItems": 3, "uniqueItems": True},
    {
        "items": closed_object({name: {"type": "boolean"} for name in "ab"}),
        "minItems": 4,
        "uniqueItems": True,
    },
    {"prefixItems": [STRING], "unevaluatedItems": False},
    {"contains": {"const": 9}, "minContains": 2, "items": INTEGER},
    {"oneOf": [{"type": "integer"}, {"type": "number"}]},
    {"oneOf": [{"required": ["a"]}, {"required": ["b"]}], "properties": {"a": STRING, "b": STRING}},
    {"type": "string", "not": {"enum": ["blue", "example"]}},
    {"not": {"type": ["string", "number"]}},
    {
        "required": ["a"],
        "properties": {"a": {"const": 1}},
        "if": {"required": ["a"]},
        "then": {"required": ["b"]},
    },
    {"required": ["a"], "dependentRequired": {"a": ["b"], "b": ["c"]}},
    {"patternProperties": {"^x-[a-z]+$": INTEGER}, "additionalProperties": False, "minProperties": 2},
    {"propertyNames": {"enum": ["p", "q"]}, "minProperties": 2},
    {"type": "array", "items": {"$ref": "#"}},
    {"type": "array", "minItems": 9, "items": {"anyOf": [{"$ref": "#"}, closed_object({})]}},
    {"$ref": "#small", "$defs": {"a": {"$anchor": "small", "type": "integer", "maximum": -3}}},
]


@pytest.mark.parametrize("member", HARD_SCHEMAS)
def test_a_tool_input_fits_a_hard_schema(fill, member):
    assert_fits(fill(holding(member)), holding(member))


@pytest.mark.parametrize(
    ("prompt", "properties", "expected"),
    [
        (
            "Book a suite, 2 guests, nights 3, for ada@example.com",
            {"nights": INTEGER, "guests": INTEGER, "room": {"enum": ["single", "suite"]}, "email": STRING},
            {"nights": 3, "guests": 2, "room": "suite", "email": "ada@example.com"},
        ),
        ("Ship 'it' as ab_1234", {"code": {"pattern": r"^[a-z]+_\d{4}$"}}, {"code": "ab_1234"}),
        ("Give film 99 a 4", {"stars": {"type": "integer", "maximum": 5}}, {"stars": 4}),
        ("Due 2025-03-01", {"due": {"format": "date-time"}}, {"due": "2025-03-01T09:30:00Z"}),
        ("Draw it, no border", {"border": {"type": "boolean"}}, {"border": False}),
        ("Tag it 'a', 'b' and 'c'", {"tags": {"items": STRING}}, {"tags": ["a", "b", "c"]}),
        (
            "Adopt a dog",
            {"pet": {"oneOf": [closed_object({"kind": {"const": kind}}) for kind in ("cat", "dog")]}},
            {"pet": {"kind": "dog"}},
        ),
    ],
)
def test_values_come_from_the_prompt(fill, prompt, properties, expected):
    assert fill(closed_object(properties), prompt) == expected


def doubling(keyword):
    links = {f"d{n}": {keyword: [{"$ref": f"#/$defs/d{n + 1}"}] * 2} for n in range(60)}
    return holding({"$ref": "#/$defs/d0"}, **links, d60=STRING)


@pytest.mark.parametrize(
    "schema",
    [
        doubling("oneOf"),
        holding({"$ref": "#"}),
        holding({"$ref": "#/$defs/loop"}, loop={"$ref": "#/$defs/loop"}),
        holding({"type": "array", "minItems": 10**9}),
        holding({"type": "string", "minLength": 10**12}),
        holding({"type": "string", "pattern": "^((a{1000}){1000}){1000}$"}),
        holding({"type": "string", "pattern": r"^(?=(a|a)*\1b)a{60}$"}),
    ],
)
def test_the_search_gives_up_on_an_explosive_schema(fill, schema):
    assert fill(schema) == {}


def test_what_can_be_filled_is_kept_when_the_rest_cannot(fill):
    assert fill(closed_object({"colour": STRING, "never": False})) == {"colour": "blue"}


def test_a_remote_reference_is_not_fetched(fill, url):
    assert fill(holding({"$ref": f"{url}/v1/models"})) == {"value": "blue"}


def test_structured_output_follows_a_tool_loop_and_uses_its_result(sdk):
    output_format = {"type": "json_schema", "schema": closed_object({"city": STRING, "degrees": INTEGER})}
    body = ask("Weather in Oslo?", tools=[WEATHER], output_config={"format": output_format})
    body = continued(body, send(sdk, body))
    body["messages"][-1]["content"][0]["content"] = "It is 19 degrees"
    assert json.loads(said(send(sdk, body))) == {"city": "Oslo", "degrees": 19}


def test_the_older_output_format_field(http):
    schema = {**tool("any", city=STRING)["input_schema"], "additionalProperties": False}
    body = ask("I live in Oslo", output_format={"type": "json_schema", "schema": schema})
    response = http.post(
        "/v1/messages", json=body, headers={"anthropic-beta": "structured-outputs-2025-11-13"}
    )
    assert json.loads(response.json()["content"][0]["text"]) == {"city": "Oslo"}
