"""Clearing and compacting a conversation."""

import anthropic
import pytest

from tests.mock.builders import THINKING, WEATHER, ask, assistant, call, chat, result, user
from tests.mock.replies import continued, kinds, said, send

CLEARING = ["context-management-2025-06-27"]
COMPACTS = "claude-sonnet-4-6"
TRIGGER = {"type": "input_tokens", "value": 50_000}


def three_calls(**edit):
    turns = [
        [assistant([call(f"toolu_{n}")]), user([result(f"toolu_{n}", f"Rain {n} " * 20)])] for n in range(3)
    ]
    edit = {"type": "clear_tool_uses_20250919", "keep": {"type": "tool_uses", "value": 1}, **edit}
    messages = [message for turn in turns for message in turn]
    return chat(user("Hi"), *messages, tools=[WEATHER], context_management={"edits": [edit]}, betas=CLEARING)


def long_chat(words=50_000, **edit):
    edits = [{"type": "compact_20260112", "trigger": TRIGGER, **edit}]
    turns = user("word " * words), assistant("Noted."), user("Count to 3")
    return chat(*turns, model=COMPACTS, context_management={"edits": edits}, betas=["compact-2026-01-12"])


def test_old_tool_results_are_cleared(sdk):
    body = three_calls(trigger={"type": "tool_uses", "value": 2})
    message = send(sdk, body)
    [edit] = message.context_management.applied_edits
    assert edit.cleared_tool_uses == 2
    assert "Rain 2" in said(message)
    assert "Rain 1" not in said(message)
    del body["max_tokens"]
    count = sdk.beta.messages.count_tokens(**body)
    original = send(sdk, three_calls()).usage.input_tokens
    assert count.input_tokens == message.usage.input_tokens == original - edit.cleared_input_tokens
    assert count.context_management.original_input_tokens == original


@pytest.mark.parametrize(
    "edit",
    [
        {"trigger": {"type": "tool_uses", "value": 3}},
        {"exclude_tools": ["get_weather"]},
        {"clear_at_least": {"type": "input_tokens", "value": 1000}},
    ],
)
def test_nothing_is_cleared_unless_the_edit_applies(sdk, edit):
    body = three_calls(**{"trigger": {"type": "input_tokens", "value": 1}, **edit})
    assert send(sdk, body).context_management.applied_edits == []


@pytest.mark.parametrize(("keep", "cleared"), [({"type": "thinking_turns", "value": 1}, [2]), ("all", [])])
def test_old_thinking_is_cleared(sdk, keep, cleared):
    edits = [{"type": "clear_thinking_20251015", "keep": keep}]
    body = ask("Bees?", **THINKING, context_management={"edits": edits}, betas=CLEARING)
    for _ in range(3):
        body = continued(body, sdk.beta.messages.create(**body), "More")
    assert [
        edit.cleared_thinking_turns for edit in send(sdk, body).context_management.applied_edits
    ] == cleared


def test_a_long_conversation_is_compacted_and_then_answered(sdk):
    assert kinds(send(sdk, long_chat(words=10))) == ["text"]
    message = send(sdk, body := long_chat())
    assert (kinds(message), said(message)) == (["compaction", "text"], "1, 2, 3")
    compacting, answering = message.usage.iterations
    assert compacting.input_tokens > 50_000 > 500 > answering.input_tokens == message.usage.input_tokens
    later = sdk.beta.messages.create(**continued(body, message, "Say hi"))
    assert (kinds(later), later.usage.input_tokens < 500) == (["text"], True)


def test_a_turn_can_pause_after_compaction(sdk):
    paused = send(sdk, body := long_chat(pause_after_compaction=True))
    assert (kinds(paused), paused.stop_reason) == (["compaction"], "compaction")
    assert said(sdk.beta.messages.create(**continued(body, paused))) == "1, 2, 3"


@pytest.mark.parametrize(
    ("field", "code"),
    [("content", "compaction_content_mismatch"), ("signature", "compaction_signature_invalid")],
)
def test_a_summary_on_request_is_signed(sdk, field, code):
    fields = {"model": COMPACTS, "betas": ["compact-2026-09-04"]}
    message = send(sdk, ask("My cat is Miso.", compaction={"type": "summarize"}, **fields))
    assert (kinds(message), message.stop_reason) == (["compaction"], "compaction")
    summary = message.content[0].to_dict()
    body = chat(assistant([summary]), user("Who is my cat?"), **fields)
    assert "Miso" in said(send(sdk, body))
    summary[field] += "AAAA"
    with pytest.raises(anthropic.BadRequestError, match=code):
        sdk.beta.messages.create(**body)


def test_an_unknown_beta_does_not_change_how_an_edit_without_its_beta_is_refused(http):
    body = ask(context_management={"edits": [{"type": "clear_tool_uses_20250919"}]})
    for beta in ("", "novel"):
        error = http.post("/v1/messages", json=body, headers={"anthropic-beta": beta}).json()["error"]
        assert error["message"] == "context_management: Extra inputs are not permitted"
