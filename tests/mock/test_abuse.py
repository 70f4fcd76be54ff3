"""Hostile requests, to a mock under caps on memory and time. The costly ones are in tests/extended."""

import socket

import orjson
import pytest

from msgconform.mock_server.server import http_io
from tests.mock import hostile_schemas
from tests.mock.abuse_rig import BATCHES, COUNT, FILES, MESSAGES, raw_request, refusal, victim
from tests.mock.builders import ask, tool
from tests.mock.hostile_bodies import COMPRESSORS, FILE_HEAD, FORM, MALFORMED, bomb
from tests.mock.hostile_schemas import forced, holding
from tests.mock.own_mock import own_mock


@pytest.fixture(scope="module")
def mock():
    with victim() as running:
        yield running


@pytest.mark.parametrize("name", MALFORMED)
def test_a_malformed_body_is_refused_by_every_endpoint(mock, name):
    body, reason = MALFORMED[name]
    with mock.watched():
        refusals = [refusal(mock.http.post(path, content=body)) for path in (MESSAGES, COUNT, BATCHES)]
    assert all(status == 400 and reason in message for status, message in refusals), refusals


@pytest.mark.parametrize("number", [2**63, 2**64, 10**30, 1e308, -(10**30)])
def test_a_huge_number_is_refused_by_its_field(mock, number):
    response = mock.post(orjson.dumps(ask(max_tokens=0)).replace(b":0", b":%a" % number))
    assert (response.status_code, refusal(response)[1][:10]) == (400, "max_tokens")


@pytest.mark.parametrize(("path", "megabytes"), [(MESSAGES, 128), (BATCHES, 256), (FILES, 500)])
def test_a_body_that_is_declared_too_large_is_not_waited_for(mock, path, megabytes):
    with mock.watched(), raw_request(mock.http, path, content_length=megabytes * 2**20 + 1, **FORM) as raw:
        assert raw.recv(12) == b"HTTP/1.1 413"


@pytest.mark.parametrize("encoding", COMPRESSORS)
def test_each_encoding_is_read_whole_and_refused_if_damaged(mock, encoding):
    headers = {"content-encoding": encoding}
    packed = COMPRESSORS[encoding](orjson.dumps(ask("Say 'hi'")) + b" " * 200_000)
    assert mock.post(iter([packed[:9], packed[9:]]), headers=headers).json()["content"][0]["text"] == "hi"
    for damaged in (packed[:-1], packed + b"junk", b"not compressed"):
        assert refusal(mock.post(damaged, headers=headers)) == (400, "request_body_encoding_invalid")
    form = COMPRESSORS[encoding](FILE_HEAD + b"Hello\r\n--b--")
    assert mock.post(form, FILES, headers | FORM).json()["size_bytes"] == 5


def test_a_bomb_is_stopped_at_the_limit(mock):
    response = mock.post(bomb("zstd", 20_000), headers={"content-encoding": "zstd"}, megabytes=200)
    assert refusal(response) == (413, "request_body_too_large_after_decoding")


@pytest.mark.parametrize("name", hostile_schemas.CHEAP)
def test_the_search_gives_up_on_an_explosive_schema(mock, name):
    assert mock.post(forced(hostile_schemas.CHEAP[name])).json()["content"][0]["input"] == {}


def test_a_cue_is_taken_and_the_cache_written_once_by_work_that_moves_to_a_thread(mock):
    session = {"x-mock-session": "moving"}
    cues = [{"reply": {"headers": {"x-cue": name}}} for name in ("one", "two")]
    assert mock.http.post("/_mock/script", json={"format": 1, "cues": cues}, headers=session).is_success
    body = forced(holding({"type": "array", "minItems": 300}), system="word " * 5000)
    response = mock.post({**body, "cache_control": {"type": "ephemeral"}}, headers=session)
    assert (response.headers["x-cue"], response.json()["usage"]["cache_read_input_tokens"]) == ("one", 0)
    assert len(response.json()["content"][0]["input"]["value0"]) == 300


def test_large_bodies_share_a_budget_while_they_arrive(monkeypatch):
    monkeypatch.setattr(http_io, "MAX_HELD_BYTES", 2**20)
    large = orjson.dumps(ask()) + b" " * 900_000
    with own_mock() as own:
        with raw_request(own.http, MESSAGES, content_length=2**21) as slow:
            slow.sendall(large)
            # A round trip for each piece in which the mock may read it.
            assert all(own.http.get("/_mock/health").is_success for _ in range(30))
            refused = status_comes(own.http, large, 429)
            assert refused.headers["retry-after"] == "1"
            assert own.http.post(MESSAGES, json=ask()).is_success
        status_comes(own.http, large, 200)


def status_comes(http, content, status):
    for _ in range(2000):
        if (response := http.post(MESSAGES, content=content)).status_code == status:
            return response
    pytest.fail(f"never {status}")


def test_no_address_in_a_request_is_fetched(mock):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        place = f"127.0.0.1:{listener.getsockname()[1]}"
        for url in (f"http://{place}/a.json", f"https://{place}/a.json"):
            for keywords in (
                {"$ref": url},
                {"$dynamicRef": url},
                {"$id": url, "$ref": "b.json"},
                {"$schema": url},
            ):
                schema = {**holding(keywords), "$schema": url}
                assert mock.post(forced(schema)).json()["content"][0]["input"] == {"value0": "example"}
            output_format = {"type": "json_schema", "schema": holding({"$ref": url})}
            status, message = refusal(mock.post(ask(output_config={"format": output_format})))
            assert (status, "External schema references" in message) == (400, True)
        sources = [{"type": kind, "source": {"type": "url", "url": url}} for kind in ("image", "document")]
        tools = [{"type": "web_fetch_20250910", "name": "web_fetch"}, tool("t", a={"$ref": url})]
        assert mock.post(ask([*sources, {"type": "text", "text": f"Fetch {url}"}], tools=tools)).is_success
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()
        # The listener would have noticed.
        with socket.create_connection(listener.getsockname()):
            listener.settimeout(30)
            listener.accept()[0].close()
