"""Failures on cue, from a script and from the request's header."""

import time

import httpx
import pytest

from msgconform import MessagesMock
from tests.mock.builders import HEADERS, ask
from tests.mock.fault_rig import events_of, joined

STREAM = ask("Count from 1 to 30", stream=True)


@pytest.mark.parametrize(
    ("status", "kind", "retries"),
    [
        (400, "invalid_request_error", "false"),
        (401, "authentication_error", "false"),
        (418, "invalid_request_error", "false"),
        (429, "rate_limit_error", "true"),
        (500, "api_error", "true"),
        (502, "api_error", "true"),
        (529, "overloaded_error", "true"),
    ],
)
def test_a_status_comes_with_its_headers(messages_mock, send, status, kind, retries):
    messages_mock.fail(status)
    response = send(STREAM)
    assert (response.status_code, response.json()["error"]["type"]) == (status, kind)
    assert (response.headers["x-should-retry"], response.headers["request-id"]) == (
        retries,
        response.json()["request_id"],
    )
    assert response.headers.get("retry-after") == ("1" if status == 429 else None)
    assert response.headers.get("anthropic-ratelimit-requests-remaining") == ("0" if status == 429 else None)
    assert ("anthropic-organization-id" in response.headers) == (status != 401)


def test_an_error_can_be_shaped(messages_mock, send):
    messages_mock.fail(
        429, error_message="Spent.", error_code="cap", retry_after=1.5, headers={"X-Should-Retry": False}
    )
    response = send(ask())
    assert response.json()["error"] == {
        "type": "rate_limit_error",
        "message": "Spent.",
        "details": {"error_code": "cap"},
    }
    assert [response.headers[name] for name in ("retry-after", "retry-after-ms", "x-should-retry")] == [
        "2",
        "1500",
        "false",
    ]


def test_a_raw_body(messages_mock, send):
    messages_mock.fail(502, body="<h1>Bad gateway</h1>", headers={"content-type": "text/html"})
    response = send(ask())
    assert (response.status_code, response.headers["content-type"]) == (502, "text/html")
    assert response.text == messages_mock.requests[0].reply == "<h1>Bad gateway</h1>"


def test_other_endpoints_fail_only_when_named(messages_mock, http):
    counted = {"model": ask()["model"], "messages": ask()["messages"]}
    messages_mock.fail(500)
    messages_mock.fail(503, when={"endpoint": "models"})
    messages_mock.fail(529, when={"endpoint": "count_tokens"})
    assert [http.get("/v1/models").status_code for _ in range(2)] == [503, 200]
    assert [http.post("/v1/messages/count_tokens", json=counted).status_code for _ in range(2)] == [529, 200]
    assert http.get("/v1/files", headers={"x-mock-fault": "429"}).status_code == 429
    assert http.post("/v1/messages", json=ask()).status_code == 500


@pytest.mark.parametrize(
    ("after", "last_kept"), [(1, "message_start"), (4, "content_block_delta"), (999, "message_delta")]
)
def test_an_error_event(messages_mock, send, after, last_kept):
    messages_mock.reply(error_after=after, status=500, times=2)
    *kept, error = events_of(send(STREAM))
    assert (kept[-1]["type"], error["error"]["type"]) == (last_kept, "api_error")
    assert len(kept) == after or after == 999
    assert send(ask()).status_code == 500


def received_before(failure, http, body, **options):
    chunks = []
    with pytest.raises(failure), http.stream("POST", "/v1/messages", json=body, **options) as response:
        for chunk in response.iter_raw():
            chunks.append(chunk)
    return b"".join(chunks)


def test_a_cut_connection(messages_mock, http):
    messages_mock.reply(cut_after=5, times=2)
    assert received_before(httpx.RemoteProtocolError, http, STREAM).count(b"\n\n") == 5
    assert received_before(httpx.RemoteProtocolError, http, ask()).startswith(b'{"model"')
    assert [(entry.status, entry.problem) for entry in messages_mock.requests] == [
        (200, "on cue: cut_after=5")
    ] * 2


def test_a_disconnect(messages_mock, send):
    messages_mock.reply(disconnect=True)
    with pytest.raises(httpx.RemoteProtocolError):
        send(ask())
    assert send(ask()).status_code == 200
    assert [entry.status for entry in messages_mock.requests] == [None, 200]


def test_a_stall_comes_after_its_events_and_ends_with_the_mock():
    with httpx.Client(headers=HEADERS, verify=False, timeout=30) as http:
        with MessagesMock() as mock:
            mock.reply(stall_after=2)
            request = http.build_request("POST", f"{mock.url}/v1/messages", json=STREAM)
            lines = http.send(request, stream=True).iter_lines()
            assert [next(lines) for _ in range(6)][3] == "event: content_block_start"
        with pytest.raises(httpx.RemoteProtocolError):
            next(lines)


@pytest.mark.parametrize("body", [ask(), STREAM], ids=["json", "stream"])
@pytest.mark.parametrize(
    "keys",
    [{"first_token_seconds": 0.06}, {"tokens_per_second": 500}, {"stall_after": 3, "stall_seconds": 0.06}],
)
def test_a_wait_is_no_shorter_than_asked(messages_mock, send, keys, body):
    messages_mock.reply(output_tokens=30, **keys)
    started = time.monotonic()
    assert '"end_turn"' in send(body).text
    assert time.monotonic() - started >= 0.055


@pytest.mark.messages_mock(first_token_seconds=0.06)
def test_the_mock_s_own_wait(send):
    assert send(ask()).elapsed.total_seconds() >= 0.055


def chunks_of(http, body):
    with http.stream("POST", "/v1/messages", json=body) as response:
        return list(response.iter_raw())


def test_split_bytes(messages_mock, http):
    messages_mock.reply("é世🌍", split_bytes=True, times=2)
    for body in (ask(), STREAM):
        chunks = chunks_of(http, body)
        assert {b"\xc3", b"\xe4", b"\xf0"} <= {chunk[-1:] for chunk in chunks}
    assert {b"ev", b"da", b"\n"} <= set(chunks)
    assert joined(events_of(httpx.Response(200, content=b"".join(chunks))), "text") == "é世🌍"
    messages_mock.reply("Hi", split_bytes=50)
    assert max(map(len, chunks_of(http, ask()))) == 50


def test_a_known_defect_for_one_reply(messages_mock, send):
    messages_mock.reply(faults=["Done-Sentinel"])
    assert ["[DONE]" in send(STREAM).text for _ in range(2)] == [True, False]
    assert "[DONE]" in send(STREAM, x_mock_fault="done-sentinel").text
    assert send(ask(system="Be brief."), x_mock_fault="system-form-refused").status_code == 400


def test_the_header_strikes_always_or_counts_repeats_of_one_request(messages_mock, said):
    messages_mock.reply("Waited.")
    assert [said(ask(), x_mock_fault="503") for _ in range(3)] == [503] * 3
    twice = {"x_mock_fault": "Status = 529; times=2"}
    assert [said(ask(), **twice), said(ask("Other"), **twice), said(ask(), **twice, x_api_key="other")] == [
        529
    ] * 3
    assert [said(ask(), **twice) for _ in range(3)] == [529, "Waited.", 529]


def test_the_header_is_laid_over_a_cue(messages_mock, send):
    messages_mock.reply("Mine and more", cut_after=1)
    events = events_of(send(STREAM, x_mock_fault="error-after=4"))
    assert (joined(events, "text"), events[-1]["type"]) == ("Mine", "error")


@pytest.mark.parametrize(
    ("value", "complaint"),
    [
        ("teapot", "unknown fault"),
        ("status=200", "status must be at least 400"),
        ("status=abc", "status must be an integer"),
        ("status", "status must be an integer"),
        ("text=hi", "unknown setting text"),
        ("cut_after=-1", "cut_after must be at least 0"),
        ("stall_after=1, stall_seconds=1e9", "stall_seconds must be at most 86400"),
        ("9" * 5000, "status must be"),
        (b"\xff", "lone surrogate"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_bad_header_says_why(send, value, complaint):
    error = send(ask(), x_mock_fault=value).json()["error"]
    assert (error["type"], error["message"][:14]) == ("invalid_request_error", "x-mock-fault: ")
    assert complaint in error["message"]
