"""Replies that a function computes, and cues for the items of a batch."""

import json

import pytest

from msgconform import MessagesMock, MockWarning, MsgconformError
from tests.mock.builders import ask


def test_a_function_answers_with_text_keys_or_nothing(messages_mock, said):
    def answer(request):
        prompt = request.pop("messages")[0]["content"]
        return {"shout": prompt.upper(), "fail": {"status": 429}}.get(prompt)

    messages_mock.reply_with(answer)
    assert [said(ask(prompt)) for prompt in ("shout", "fail", "Say 'own'")] == ["SHOUT", 429, "own"]


@pytest.mark.parametrize(
    ("function", "raised", "words"),
    [
        (lambda request: request["nonesuch"], KeyError, "nonesuch"),
        (lambda _: pytest.fail("unexpected"), pytest.fail.Exception, "unexpected"),
        (lambda _: {"txt": "Hi"}, MsgconformError, "did you mean text"),
    ],
)
def test_what_a_function_raises_reaches_a_test_that_swallows_errors(function, raised, words):
    with pytest.raises(raised, match=words) as caught, MessagesMock(environment=False) as mock:
        mock.reply_with(function)
        with pytest.raises(Exception, match=words):
            mock.client().messages.create(**ask())
    assert "reply function of test_computed.py:" in caught.value.__notes__[0]
    assert [entry.status for entry in mock.requests] == [500]


def test_only_a_plain_function_is_taken():
    async def later(_): ...

    for wrong in (later, "text", None):
        with pytest.raises(MsgconformError, match="needs a function"):
            MessagesMock().reply_with(wrong)


def test_cues_answer_the_items_of_a_batch(messages_mock, http):
    messages_mock.reply("No.", refusal=True, when={"text": "refuse"})
    messages_mock.fail(529, when={"text": "fail"})
    messages_mock.reply(disconnect=True, when={"text": "drop"})
    messages_mock.reply_with(lambda request: request["model"], when={"text": "which"})
    prompts = ["refuse", "fail", "drop", "which", "Say 'own'"]
    items = [{"custom_id": str(n), "params": ask(prompt)} for n, prompt in enumerate(prompts)]
    batch = http.post("/v1/messages/batches", json={"requests": items}).json()
    messages_mock.advance(60)
    lines = http.get(f"/v1/messages/batches/{batch['id']}/results").text.splitlines()
    refused, failed, dropped, computed, own = (json.loads(line)["result"] for line in reversed(lines))
    assert refused["message"]["stop_reason"] == "refusal"
    assert [one["error"]["error"]["type"] for one in (failed, dropped)] == ["overloaded_error", "api_error"]
    assert [one["message"]["content"][0]["text"] for one in (computed, own)] == [ask()["model"], "own"]


def test_a_call_that_does_not_fit_a_strict_tool_is_sent_with_a_warning():
    schema = {"type": "object", "properties": {"n": {"type": "integer"}}, "additionalProperties": False}
    with pytest.warns(MockWarning) as caught, MessagesMock(environment=False) as mock:
        create = mock.client().messages.create
        for is_strict, value in ((True, 1), (False, "loose"), (True, "wrong")):
            mock.reply(tool_calls=[{"name": "count", "input": {"n": value}}])
            tool = {"name": "count", "input_schema": schema, "strict": is_strict}
            assert create(**ask(tools=[tool])).content[0].input == {"n": value}
    [warning] = caught
    assert 'strict tool "count" does not fit' in str(warning.message) and "wrong" in str(warning.message)
