"""What a scripted reply says."""

import json

import pytest

from msgconform import MessagesMock, MockWarning, MsgconformError
from msgconform._cli.main import main
from tests.mock.builders import SEARCH, THINKING, WEATHER, ask, assistant, chat, result, text, user
from tests.mock.fault_rig import events_of, joined, kinds, streamed

CALL = {"name": "get_weather", "input": {"city": "Tromsø"}}
ANSWER = {"type": "object", "properties": {"n": {"type": "integer"}}, "additionalProperties": False}
MIXED = [
    {"type": "redacted_thinking"},
    {"type": "tool_use", **CALL},
    text("After."),
    {"type": "tool_use", **CALL},
]
KINDS = {
    "text": ({"text": "Grüße, 世界 🌍\n\ndata: x"}, ask(), "end_turn"),
    "empty": ({"text": ""}, ask(), "end_turn"),
    "calls": ({"text": "Looking.", "tool_calls": [CALL, CALL]}, ask(tools=[WEATHER]), "tool_use"),
    "thinking": ({"thinking": "Hm.", "tool_calls": [CALL]}, ask(tools=[WEATHER], **THINKING), "tool_use"),
    "hidden": (
        {"thinking": "Hm.", "text": "Yes."},
        ask(model="claude-opus-4-8", thinking={"type": "adaptive"}),
        "end_turn",
    ),
    "refusal": ({"refusal": True}, ask(), "refusal"),
    "late refusal": ({"text": "First", "refusal": {"category": "cyber"}}, ask(), "refusal"),
    "length": ({"output_tokens": 150}, ask(), "end_turn"),
    "too long": ({"output_tokens": 201, "stop_reason": "pause_turn"}, ask(), "max_tokens"),
    "cut call": ({"tool_calls": [CALL]}, ask(tools=[WEATHER], max_tokens=14), "max_tokens"),
    "stopped": ({"text": "one END two"}, ask(stop_sequences=["END"]), "stop_sequence"),
    "json": (
        {"json": {"n": 1}},
        ask(output_config={"format": {"type": "json_schema", "schema": ANSWER}}),
        "end_turn",
    ),
    "message": ({"message": {"content": MIXED}}, ask(tools=[WEATHER], **THINKING), "tool_use"),
}


def test_every_kind_of_reply_and_error_passes_every_rule(messages_mock, send, tmp_path):
    exchanges = []
    for keys, body, reason in KINDS.values():
        messages_mock.reply(**keys, times=2)
        exchanges += [send(body), send(streamed(body))]
        assert (
            exchanges[-2].json()["stop_reason"]
            == events_of(exchanges[-1])[-2]["delta"]["stop_reason"]
            == reason
        )
    for status in (401, 402, 403, 429, 500, 504, 529):
        messages_mock.fail(status)
        exchanges.append(send(ask()))
    messages_mock.reply(error_after=4)
    exchanges.append(send(ask(stream=True)))
    (recorded := tmp_path / "scripted.jsonl").write_text("\n".join(map(as_recording, exchanges)))
    main(["check", str(recorded), "--report", str(tmp_path)])
    rules = json.loads((tmp_path / "result.json").read_text())["rules"]
    assert [rule for rule in rules if rule["status"] == "fail"] == []
    assert sum(rule["status"] == "pass" for rule in rules) > 30


def as_recording(response):
    sent = response.request
    request = {
        "method": "POST",
        "path": sent.url.path,
        "headers": dict(sent.headers),
        "body": sent.content.decode(),
    }
    received = {"status": response.status_code, "headers": dict(response.headers), "body": response.text}
    return json.dumps({"request": request, "response": received})


def test_a_stream_and_json_agree_and_usage_matches_the_count(messages_mock, http, send):
    messages_mock.reply("One, two: three.", times=2)
    message, events = send(ask()).json(), events_of(send(ask(stream=True)))
    assert joined(events, "text") == message["content"][0]["text"] == "One, two: three."
    assert events[-2]["usage"]["output_tokens"] == message["usage"]["output_tokens"] == 6
    count = http.post(
        "/v1/messages/count_tokens", json={"model": ask()["model"], "messages": [user("Hello")]}
    )
    assert count.json()["input_tokens"] == message["usage"]["input_tokens"]


@pytest.mark.parametrize("keys", [{}, {"text": "Begin."}, {"text": "word " * 99}, {"tool_calls": [CALL]}])
def test_an_exact_length(messages_mock, send, keys):
    messages_mock.reply(output_tokens=40, **keys)
    message = send(ask(tools=[WEATHER])).json()
    assert message["usage"]["output_tokens"] == 40
    assert message["content"][0]["text"].startswith(keys.get("text", "")[:6])


def test_scripted_thinking_can_be_sent_back(messages_mock, send):
    messages_mock.reply(thinking="Hm.", tool_calls=[{**CALL, "id": "toolu_mine"}])
    content = send(ask(tools=[WEATHER], **THINKING)).json()["content"]
    history = chat(
        user("Hello"), assistant(content), user([result("toolu_mine")]), tools=[WEATHER], **THINKING
    )
    assert (content[0]["thinking"], send(history).status_code) == ("Hm.", 200)


def test_a_whole_message_keeps_what_it_states(messages_mock):
    stated = {"id": "msg_mine", "stop_reason": "pause_turn", "usage": {"input_tokens": 7, "output_tokens": 9}}
    messages_mock.reply(message={"content": [*SEARCH, text("Green.")], **stated})
    first = messages_mock.client().messages.create(**ask())
    assert (first.id, first.stop_reason, first.usage.input_tokens) == ("msg_mine", "pause_turn", 7)
    assert kinds(first.to_dict()["content"]) == ["server_tool_use", "web_search_tool_result", "text"]
    messages_mock.reply(message=first)
    with messages_mock.client().messages.stream(**ask()) as stream:
        again = stream.get_final_message()
    assert (again.content[0].input, again.content[2].text) == ({"query": "grass"}, "Green.")
    assert again.usage.output_tokens == 9


@pytest.mark.parametrize(
    ("keys", "body", "warning", "sent"),
    [
        ({"tool_calls": [CALL]}, ask(), "does not offer", ["tool_use"]),
        ({"text": "No."}, ask(tools=[WEATHER], tool_choice={"type": "any"}), "tool_choice", ["text"]),
        ({"thinking": "Hm.", "text": "Hi"}, ask(thinking={"type": "disabled"}), "left out", ["text"]),
    ],
)
def test_a_reply_that_the_real_api_would_not_send_warns(keys, body, warning, sent):
    with pytest.warns(MockWarning, match=warning), MessagesMock() as mock:
        mock.reply(**keys)
        assert [block.type for block in mock.client().messages.create(**body).content] == sent


def test_a_malformed_block_is_no_crash(messages_mock, send):
    block = {"type": "web_fetch_tool_result", "content": {"type": "web_fetch_result"}}
    messages_mock.reply(message={"content": [block]})
    assert "is malformed" in send(ask()).json()["error"]["message"]


@pytest.mark.messages_mock(context_window=100)
def test_a_refused_request_uses_no_reply(messages_mock, said):
    messages_mock.reply("Kept.")
    assert [said(ask(max_tokens=-1)), said(ask("word " * 100)), said(ask())] == [400, 400, "Kept."]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"text": 5}, "^text must be a string, not 5; put it in quotes"),
        ({"text": "\ud800"}, "^text holds a lone surrogate"),
        ({"tool_call": [CALL]}, "^tool_call is not a known key; did you mean tool_calls"),
        (
            {"tool_calls": [{"name": "a", "input": {"x": {1}}}]},
            "^tool_calls.0.input.x must be a JSON value, not set",
        ),
        ({"when": {"modle": "x"}}, "^when.modle is not a known key; did you mean model"),
        ({"times": 0}, "^times must be at least 1"),
        ({"status": 200}, "^status must be at least 400"),
        ({"status": 500, "text": "x"}, "^status cannot stand beside text"),
        ({"retry_after": 1}, "^retry_after needs status"),
        ({"stall_after": 1, "stall_seconds": float("nan")}, "^stall_seconds must be a finite number"),
        ({"headers": {"x-a": "b\r\nx-c: d"}}, "^headers.x-a must be printable ASCII"),
        ({"headers": {"Content-Length": 1}}, "^headers.Content-Length is not a header that a script can set"),
        ({"faults": ["done"]}, "^faults has an unknown fault.*done-sentinel"),
        ({"text": "x", "when": {"endpoint": "models"}}, "^the reply needs status, body or disconnect"),
    ],
)
def test_a_bad_reply_is_refused_at_once(keys, complaint):
    with pytest.raises(MsgconformError, match=complaint):
        MessagesMock().reply(**keys)
