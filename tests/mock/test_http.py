"""Headers, routes, settings and bodies that are not well-behaved JSON."""

import gzip
import json

import httpx
import pytest

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.mock.builders import HEADERS, KEY, OLD, ask, tool


def error_of(response):
    body = response.json()
    assert (body["type"], body["request_id"]) == ("error", response.headers["request-id"])
    assert response.headers["x-should-retry"] == "false"
    return response.status_code, body["error"]["type"], body["error"]["message"]


def client_for(url):
    return httpx.Client(base_url=url, headers=HEADERS, trust_env=False)


@pytest.mark.parametrize(
    ("headers", "status", "message"),
    [
        ({"anthropic-version": OLD}, 401, "x-api-key header is required"),
        ({**HEADERS, "x-api-key": "wrong"}, 401, "invalid x-api-key"),
        ({**HEADERS, "x-api-key": b"\xff"}, 401, "invalid x-api-key"),
        ({"authorization": "Bearer wrong", "anthropic-version": OLD}, 401, "invalid x-api-key"),
        ({"authorization": f"Bearer {KEY}", "anthropic-version": OLD}, 200, None),
        ({**HEADERS, "authorization": "Bearer wrong"}, 200, None),
        ({"x-api-key": KEY}, 400, "anthropic-version: header is required"),
        ({**HEADERS, "anthropic-version": b"1\xff"}, 400, 'anthropic-version: "1?" is not a valid version'),
        (
            {**HEADERS, "anthropic-version": "2023-01-01"},
            400,
            'anthropic-version: "2023-01-01" not allowed for this endpoint',
        ),
    ],
)
def test_headers(http, url, headers, status, message):
    response = http.send(httpx.Request("POST", f"{url}/v1/messages", json=ask(), headers=headers))
    assert response.status_code == status
    if message:
        assert error_of(response)[2] == message


def test_unknown_path_and_wrong_method(http):
    assert error_of(http.post("/v1/nothing")) == (404, "not_found_error", "Not found")
    response = http.get("/v1/messages")
    assert error_of(response)[:2] == (405, "invalid_request_error")
    assert response.headers["allow"] == "POST"


@pytest.mark.parametrize("query", ["limit=0", "limit=1001", "limit=x", "after_id=x", "lifecycle=x"])
def test_bad_paging(http, query):
    status, _, message = error_of(http.get(f"/v1/models?{query}"))
    assert (status, message.partition(":")[0]) == (400, query.partition("=")[0])


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "not valid JSON"),
        (b"[]", "must be a JSON object, got list."),
        (b'{"model": "\\ud800"}', "not valid JSON"),
        (b'{"model": "\xff"}', "not valid JSON"),
        (b'{"max_tokens": 1e999}', "not valid JSON"),
        (json.dumps(ask(max_tokens=10**40)).encode(), "max_tokens: Input should be a valid integer"),
        (b'{"a":' + b"[" * 128 + b"]" * 128 + b"}", "nested more than 128 levels"),
        (b'{"a":' + b"[" * 127 + b"]" * 127 + b"}", "model: Field required"),
        (b"[" * 100_000, "not valid JSON"),
        (b'{"a":[' + b"0," * 2_000_000 + b"0]}", "more than 2000000 JSON values"),
        (json.dumps(ask('",' * 4_600_000)).encode(), "too many total text bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_hostile_bodies(http, content, reason):
    status, _, message = error_of(http.post("/v1/messages", content=content))
    assert status == 400
    assert reason in message


@pytest.mark.parametrize(
    "member",
    [
        {"$ref": "#"},
        {"$ref": "#/properties/a"},
        {"$ref": "#/required"},
        {"$ref": "other.json"},
        {"allOf": [{"$ref": "#"}] * 50},
        {"type": "array", "minItems": 10**18, "items": {"$ref": "#"}},
        {"type": "string", "minLength": 1e300},
        {"type": "integer", "exclusiveMinimum": 2**64 - 1, "multipleOf": 3},
        {"type": "number", "minimum": 1e308, "multipleOf": 1e-300},
    ],
)
def test_explosive_tool_schemas_get_a_reply(http, member):
    body = ask(tools=[tool("t", a=member, b=member)], tool_choice={"type": "any"}, max_tokens=64000)
    assert http.post("/v1/messages", json=body).json()["content"][0]["name"] == "t"


def test_charsets(http):
    content = json.dumps(ask("Say 'caf\u00e9'"), ensure_ascii=False).encode("latin-1")
    response = http.post(
        "/v1/messages", content=content, headers={"content-type": "text/plain; charset=ISO-8859-1"}
    )
    assert response.json()["content"][0]["text"] == "caf\u00e9"
    response = http.post(
        "/v1/messages", content=content, headers={"content-type": "text/plain; charset=utf-16"}
    )
    assert response.json()["error"]["details"] == {"error_code": "unsupported_charset"}


def test_size_limit_and_compression():
    zipped = {"content-encoding": "gzip"}
    small, large = (json.dumps(ask("x" * size)).encode() for size in (10, 5000))
    with running_mock(MockSettings(max_body_bytes=1000)) as url, client_for(url) as http:
        assert http.post("/v1/messages", content=gzip.compress(small), headers=zipped).status_code == 200
        for content, headers in [(large, {}), (iter([large]), {}), (gzip.compress(large), zipped)]:
            response = http.post("/v1/messages", content=content, headers=headers)
            assert error_of(response)[:2] == (413, "request_too_large")
        assert error_of(http.post("/v1/messages", content=small, headers=zipped))[0] == 400
        unknown = http.post("/v1/messages", content=small, headers={"content-encoding": "rot13"})
        assert unknown.json()["error"]["details"] == {"error_code": "request_body_encoding_unsupported"}


def test_retired_models_and_unknown_betas_warn_once_or_are_refused(caplog):
    def statuses(settings):
        with running_mock(settings) as url, client_for(url) as http:
            requests = [(ask(model="claude-3-haiku-20240307"), {}), (ask(), {"anthropic-beta": "novel"})] * 2
            return [
                http.post("/v1/messages", json=body, headers=headers).status_code
                for body, headers in requests
            ]

    assert statuses(MockSettings(strict=True)) == [404, 400] * 2
    assert statuses(MockSettings()) == [200] * 4
    retired, beta = caplog.messages
    assert "claude-3-haiku-20240307 is retired" in retired
    assert "unknown beta 'novel'" in beta


def test_extra_models():
    names = ("team/llama:1b", "claude-2.1")
    with running_mock(MockSettings(models=names, strict=True)) as url, client_for(url) as http:
        listed = [model["id"] for model in http.get("/v1/models?limit=1000").json()["data"]]
        for name in names:
            assert name in listed
            assert http.get(f"/v1/models/{name}").json()["id"] == name
            assert http.post("/v1/messages", json=ask(model=name)).json()["model"] == name


def test_a_client_that_hangs_up_mid_stream_harms_nobody(http, caplog):
    with http.stream(
        "POST", "/v1/messages", json=ask("Write forever", max_tokens=64000, stream=True)
    ) as response:
        assert next(response.iter_lines()) == "event: message_start"
    assert http.post("/v1/messages", json=ask()).status_code == 200
    assert not caplog.records
