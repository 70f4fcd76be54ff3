"""No request to any route is the mock's fault: hostile input gets a 4xx in the error envelope."""

import copy
import json
from urllib.parse import quote

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from msgconform._common.data import load_table
from tests.mock.builders import ELABORATE, NEW, OLD, STRING, ask, assistant, chat, system, text, user
from tests.mock.media_samples import image_block, pdf, pdf_block, picture
from tests.mock.own_mock import own_mock

QUICK = settings(
    max_examples=60, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
EVERY_BETA = ",".join(load_table("betas")["known"])
MARK = {"type": "ephemeral"}
SCHEMA = {
    "type": "object",
    "properties": {"a": {"$ref": "#/$defs/A"}, "b": {"anyOf": [{"enum": [1]}, {"allOf": [STRING, STRING]}]}},
    "required": ["a"],
    "additionalProperties": False,
    "$defs": {"A": {"type": "array", "items": {**STRING, "pattern": "^a+$"}}},
}
STRICT = {"name": "t", "input_schema": SCHEMA, "strict": True}
SEEDS = [
    ELABORATE,
    ask(tools=[STRICT], output_config={"format": {"type": "json_schema", "schema": SCHEMA}}),
    ask([image_block(picture(), cache_control=MARK), pdf_block(pdf("Hi")), text("Hi")], cache_control=MARK),
    chat(
        assistant([{"type": "compaction", "content": "So far", "signature": "e30=", "tool_changes": []}]),
        user([{"type": "document", "source": {"type": "content", "content": [text("Hi")]}}]),
        system(
            [
                {"type": "tool_addition", "tool": {"type": "tool_definition", "definition": STRICT}},
                {"type": "tool_removal", "tool": {"type": "tool_reference", "name": "t"}},
            ]
        ),
        model="claude-opus-5",
        mcp_servers=[{"type": "url", "name": "m", "url": "https://example.com"}],
        tools=[{"type": "mcp_toolset", "mcp_server_name": "m"}],
        context_management={"edits": [{"type": "clear_thinking_20251015"}]},
    ),
]
KEYS = st.sampled_from(
    ["type", "content", "source", "cache_control", "citations", "strict", "name", "id", "$ref"]
)
VALUES = st.sampled_from([None, True, 0, -1, 1.0, 2**70, "", " ", "#", "x", [], [[]], [{}], {}, MARK, STRING])
PRINTABLE = st.text(st.characters(min_codepoint=33, max_codepoint=255), max_size=20)


def slots(value):
    """Every container and key within a JSON value."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from slots(value[key])


@st.composite
def mutated_bodies(draw):
    body = json.loads(json.dumps(draw(st.sampled_from(SEEDS))))
    for _ in range(draw(st.integers(1, 2))):
        places = list(slots(body))
        (holder, key), (donor, donor_key) = (places[draw(st.integers(0, len(places) - 1))] for _ in range(2))
        change = draw(st.sampled_from(["delete", "replace", "graft", "add"]))
        if change == "delete":
            del holder[key]
        else:
            value = copy.deepcopy(donor[donor_key] if change == "graft" else draw(VALUES))
            holder[draw(KEYS) if change == "add" and isinstance(holder, dict) else key] = value
    return body


@st.composite
def damaged(draw, data):
    start = draw(st.integers(0, len(data)))
    return data[:start] + draw(st.binary(max_size=4)) + data[start + draw(st.integers(0, 40)) :]


@pytest.fixture(scope="module")
def client():
    with own_mock(batch_seconds=0) as mock:
        yield mock.http


def assert_no_crash(response):
    assert response.status_code < 500, response.text
    if response.is_error:
        assert response.json()["type"] == "error"


@pytest.mark.parametrize("body", SEEDS)
def test_the_seeds_are_valid(client, body):
    response = client.post("/v1/messages", json=body, headers={"anthropic-beta": EVERY_BETA})
    assert response.status_code == 200, response.text


@QUICK
@given(mutated_bodies(), st.sampled_from([OLD, NEW]), st.sampled_from(["", ",unknown"]))
def test_bodies(client, body, version, more_betas):
    headers = {"anthropic-version": version, "anthropic-beta": EVERY_BETA + more_betas}
    prompt = {name: body[name] for name in body if name not in ("max_tokens", "stop_sequences", "metadata")}
    assert_no_crash(client.post("/v1/messages/count_tokens", json=prompt, headers=headers))
    batch = client.post(
        "/v1/messages/batches", json={"requests": [{"custom_id": "a", "params": body}]}, headers=headers
    )
    result = client.get(f"/v1/messages/batches/{batch.json()['id']}/results").json()["result"]
    assert result["type"] == "succeeded" or result["error"]["error"]["type"] != "api_error"


@QUICK
@given(damaged(picture()).map(image_block) | damaged(pdf("Hi")).map(pdf_block))
def test_media(client, block):
    assert_no_crash(client.post("/v1/messages", json=ask([block])))


@QUICK
@given(
    damaged(
        b"--b\r\ncontent-disposition: form-data; name=\"file\"; filename*=utf-8''a%C3%A9\r\n"
        b"content-type: text/plain\r\ncontent-length: 2\r\n\r\nHi\r\n"
        b'--b\r\ncontent-disposition: form-data; name="expires_in_seconds"\r\n\r\n3600\r\n--b--\r\n'
    )
)
def test_uploads(client, form):
    assert_no_crash(
        client.post("/v1/files", content=form, headers={"content-type": "multipart/form-data; boundary=b"})
    )


@QUICK
@given(
    method=st.sampled_from(["GET", "POST", "DELETE", "OPTIONS"]),
    route=st.sampled_from(["models", "files", "messages/batches"]),
    ending=st.sampled_from(["", "/{}", "/{}/content", "/{}/cancel", "/{}/results"]),
    name=st.binary(min_size=1, max_size=8).map(quote),
    query=st.dictionaries(
        st.sampled_from(["limit", "page", "after_id", "before_id", "ids[]", "lifecycle"]),
        st.text(max_size=8),
        max_size=2,
    ),
    headers=st.dictionaries(
        st.sampled_from(
            [
                "origin",
                "access-control-request-method",
                "access-control-request-headers",
                "anthropic-beta",
                "anthropic-workspace-id",
                "content-type",
                "content-encoding",
            ]
        ),
        PRINTABLE.map(lambda value: value.replace("\x7f", "").encode("latin-1")),
    ),
    body=st.sampled_from([{}, [], {"requests": [None]}, {"requests": [{"custom_id": 1, "params": 2}]}]),
)
def test_paths_queries_and_headers(client, method, route, ending, name, query, headers, body):
    path = f"/v1/{route}{ending.format(name)}"
    assert_no_crash(client.request(method, path, params=query, headers=headers, json=body))
