"""A recorded reply that ends its turn on its last allowed token: was it cut, or is it whole?"""

import json

import pytest

from tests.harness.judging import broken_musts, exchange_with

RULE = "stop.max-tokens-reported"
SCHEMA = {"type": "object", "properties": {"port": {"type": "string"}}, "required": ["port"]}
JSON_FORMAT = {"format": {"type": "json_schema", "schema": SCHEMA | {"additionalProperties": False}}}


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize(
    ("prompt", "fields"),
    [
        ("Say hello.", {}),
        ([{"type": "text", "text": "Repeat exactly: amber birch cedar"}], {}),
        ('Reply with "all clear" and nothing else.', {}),
        ("Go.", {"system": "Always reply with the word PLUM"}),
        ("Describe it.", {"output_config": JSON_FORMAT}),
    ],
)
def test_a_whole_reply_that_just_fits_is_sound(mock_url, prompt, fields, stream):
    needed = json.loads(exchange_with(mock_url, prompt, **fields)[1])["usage"]["output_tokens"]
    request, response = exchange_with(mock_url, prompt, max_tokens=needed, stream=stream, **fields)
    assert b'"end_turn"' in response
    assert broken_musts(request, response) == []


@pytest.mark.parametrize(
    ("prompt", "limit", "fields"),
    [
        ("Write a long story.", 1, {}),
        ("Repeat exactly: amber birch cedar", 2, {}),
        ("Describe it.", 1, {"output_config": JSON_FORMAT}),
    ],
)
def test_a_cut_reply_that_claims_to_be_whole_is_not(mock_url, prompt, limit, fields):
    request, response = exchange_with(mock_url, prompt, max_tokens=limit, **fields)
    assert RULE in broken_musts(request, response.replace(b'"max_tokens"', b'"end_turn"'))
