"""The journal and the log."""

import dataclasses
import logging
import re

import pytest

from msgconform import MessagesMock, hide_ids
from msgconform.mock_server.state import journal
from tests.mock.builders import KEY, THINKING, WEATHER, ask


def test_it_holds_requests_replies_and_reasons(messages_mock, http, send):
    messages_mock.reply("Streamed.")
    responses = [
        send(ask(stream=True)),
        send(ask(max_tokens=-1)),
        http.post("/v1/messages", content=b"{\xff", headers={"content-type": b"\xff"}),
    ]
    http.get("/_mock/health")
    streamed, invalid, garbled = messages_mock.requests
    assert [entry.id for entry in messages_mock.requests] == [one.headers["request-id"] for one in responses]
    assert (streamed.body, streamed.reply["content"][0]["text"]) == (ask(stream=True), "Streamed.")
    assert (streamed.status, streamed.problem, streamed.cue[:16]) == (200, None, "test_journal.py:")
    assert (invalid.status, invalid.problem[:11], invalid.reply) == (400, "max_tokens:", responses[1].json())
    assert garbled.body == "{\ufffd"
    assert http.get("/_mock/journal").json() == {
        "requests": [dataclasses.asdict(entry) for entry in messages_mock.requests],
        "dropped": 0,
    }


def test_no_key_reaches_it_or_the_log(http, send, caplog):
    caplog.set_level(logging.INFO, "msgconform")
    send(ask(f"Say '{KEY}'"), authorization="Bearer other-secret", x_note=KEY)
    send(ask(model=KEY))
    send(ask(mcp_servers=[{"type": "url", "name": "m", "authorization_token": "mcp-secret"}]))
    http.get(f"/v1/{KEY}?api_key=third-secret")
    kept = http.get("/_mock/journal").text
    assert kept.count("***") >= 10
    assert not [
        secret
        for secret in (KEY, "mcp-secret", "other-secret", "third-secret")
        if secret in kept + caplog.text
    ]


def test_labels_stay_in_it_and_other_unknown_values_do_not(messages_mock, http, caplog):
    caplog.set_level(logging.INFO, "msgconform")
    caplog.set_level(logging.WARNING, "httpx")
    headers = {"x-team": "blue", "cf-access-jwt-assertion": "cnry", "x-gate": "Canary-0123456"}
    body = ask("Say 'Canary-0123456'", vault={"path": "Canary/body/01"})
    http.post("/v1/messages?region=eu&code=Canary-query-1", json=body, headers=headers)
    [entry] = messages_mock.requests
    assert (entry.headers["x-team"], entry.path) == ("blue", "/v1/messages?region=eu&code=***")
    assert not re.search("Canary|cnry", repr(entry) + caplog.text)


def test_a_log_line_for_each_request(caplog):
    caplog.set_level(logging.INFO, "msgconform")
    with MessagesMock() as mock:
        mock.script(
            {"format": 1, "cues": [{"name": "a\nb", "reply": {"tool_calls": [{"name": "get_weather"}]}}]}
        )
        mock.client().messages.create(**ask(tools=[WEATHER]))
        mock.client().models.with_raw_response.list()
    served, listed = (
        record.message for record in caplog.records if record.name == "msgconform.mock.requests"
    )
    assert served.startswith("POST /v1/messages 200 ")
    assert served.endswith(" out, tool_use (get_weather) | cue a\\nb")
    assert listed.startswith("GET /v1/models 200 ")


@pytest.fixture
def small_journal(monkeypatch):
    monkeypatch.setattr(journal, "MAX_ENTRIES", 3)
    monkeypatch.setattr(journal, "MAX_BODY_BYTES", 5000)
    monkeypatch.setattr(journal, "MAX_JOURNAL_BYTES", 8000)


def test_it_is_bounded(small_journal, messages_mock, http, send):
    for size in (1, 2, 3, 6000):
        send(ask("x" * size))
    assert [entry.body and entry.body["messages"][0]["content"] for entry in messages_mock.requests] == [
        "xx",
        "xxx",
        None,
    ]
    for _ in range(2):
        send(ask("x" * 4000))
    kept = http.get("/_mock/journal").json()
    assert (len(kept["requests"]), kept["dropped"]) == (1, 5)


def test_hide_ids_makes_two_runs_equal():
    def run(instance):
        with MessagesMock(instance=instance) as mock:
            messages, body = mock.client().messages, ask("Weather in Oslo?", tools=[WEATHER], **THINKING)
            with messages.with_streaming_response.create(**body, stream=True) as response:
                return [messages.create(**body), response.text(), mock.requests]

    first, second = run("a"), run("b")
    assert all(one != other for one, other in zip(first, second, strict=True))
    message, *_ = hidden = hide_ids(first)
    assert hidden == hide_ids(second)
    assert (message["id"], message["content"][0]["signature"]) == ("msg_<id>", "<signature>")
    assert message["content"][-1]["input"] == {"city": "Oslo"}
