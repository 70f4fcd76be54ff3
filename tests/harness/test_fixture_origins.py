"""A fixture that is labelled "authored" holds nothing that the mock wrote."""

import json
import re

import httpx
import pytest

from msgconform.harness.exchange.fixture_files import load_fixtures
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.mock_server.core.signatures import HEAD_TEXT

# An authored reply has short ids such as msg_01. Ids of full length were issued by a server.
ISSUED_ID = re.compile(r"_01[1-9A-HJ-NP-Za-km-z]{22}\b")
FIXTURES = {fixture.name: fixture for fixture in load_fixtures()}


@pytest.fixture(scope="module")
def mock(mock_url):
    with httpx.Client(base_url=mock_url, headers={"x-api-key": "any"}, trust_env=False) as client:
        yield client


def signs_of_the_mock(fixture, mock):
    whole = fixture.path.read_text(encoding="utf-8")
    signs = {"id"} if ISSUED_ID.search(whole) else set()
    if HEAD_TEXT in whole:
        signs.add("signature")
    for parsed in map(ParsedExchange, fixture.exchanges):
        if not (parsed.message and parsed.request):
            continue
        request = parsed.exchange.request
        body = parsed.request | {"stream": False, "model": "claude-opus-4-8"}
        answer = mock.post(request.path, headers=request.headers, json=body).json()
        if "usage" not in answer:
            continue
        counts = answer["usage"]["input_tokens"], answer["usage"]["output_tokens"]
        # A single token is also what any stream starts with.
        if (parsed.usage.get("input_tokens"), parsed.output_tokens) == counts and parsed.output_tokens > 1:
            signs.add("token counts")
        text = "".join(block.get("text", "") for block in answer["content"])
        # Words that the prompt dictates are the same from any model.
        if text and text == parsed.text and text.strip() not in json.dumps(body):
            signs.add("text")
    return signs


def test_no_authored_fixture_holds_output_of_the_mock(mock):
    authored = [
        one for one in FIXTURES.values() if json.loads(one.path.read_bytes())["origin"]["kind"] == "authored"
    ]
    assert authored
    assert {one.name: signs for one in authored if (signs := signs_of_the_mock(one, mock))} == {}


@pytest.mark.parametrize(
    ("name", "sign"),
    [
        ("cache/no-hit", "id"),
        ("thinking/omitted-shown", "signature"),
        ("http/constant-request-id", "token counts"),
        ("prompt/image-dropped", "text"),
    ],
)
def test_output_of_the_mock_is_recognised(name, sign, mock):
    assert sign in signs_of_the_mock(FIXTURES[name], mock)
