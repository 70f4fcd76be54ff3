"""Conversations that the mock holds between turns."""

import anthropic
import pytest

from msgconform.mock_server.state import conversations
from tests.mock.builders import MODEL, ask, text, user
from tests.mock.own_mock import own_mock

BETAS = ["message-threads-2026-08-12"]


def start(sdk, prompt="My cat is Miso.", **fields):
    return sdk.beta.messages.create(**ask(prompt, **fields), thread={"type": "create"}, betas=BETAS)


def carry_on(sdk, previous, prompt="Who is my cat?", **fields):
    thread = {"type": "continue", "previous_message_id": previous.id}
    return sdk.beta.messages.create(**ask(prompt, **fields), thread=thread, betas=BETAS)


def test_a_continued_thread_is_the_whole_conversation(sdk):
    first = start(sdk, system="Be brief.")
    continued = carry_on(sdk, first)
    history = [
        user("My cat is Miso."),
        {"role": "assistant", "content": first.content},
        user("Who is my cat?"),
    ]
    whole = sdk.beta.messages.create(**ask(messages=history, system="Be brief."))
    assert "Miso" in continued.content[0].text
    assert (continued.content, continued.usage) == (whole.content, whole.usage)


def test_the_tool_runner_goes_through_a_thread(sdk):
    @anthropic.beta_tool
    def get_weather(city: str) -> str:
        """The weather in a city."""
        return f"Sleet in {city}"

    call, answer = sdk.beta.messages.tool_runner(**ask("Weather in Oslo?"), tools=[get_weather])
    assert "Sleet in Oslo" in answer.content[0].text
    assert answer.usage.input_tokens > call.usage.input_tokens
    with pytest.raises(anthropic.types.ThreadAlreadyContinuedError):
        carry_on(sdk, call)


def test_each_turn_may_set_its_own_breakpoints(sdk):
    marked = [text("Hi", cache_control={"type": "ephemeral"})] * 3
    assert carry_on(sdk, start(sdk, marked), marked).stop_reason == "end_turn"


def test_a_refused_turn_does_not_use_up_the_thread(sdk):
    first = start(sdk)
    with pytest.raises(anthropic.types.ThreadFingerprintMismatchError):
        carry_on(sdk, first, model="claude-opus-5")
    with pytest.raises(anthropic.BadRequestError, match="system: cannot be sent"):
        carry_on(sdk, first, system="Be brief.")
    assert "Miso" in carry_on(sdk, first).content[0].text


def test_a_thread_expires_and_the_sdk_recovers():
    with own_mock() as mock:
        thread = mock.sdk.beta.messages.thread(model=MODEL, max_tokens=100)
        first = thread.send(user("My cat is Miso."))
        mock.advance(300)
        with pytest.raises(anthropic.types.ThreadNotFoundError):
            carry_on(mock.sdk, first)
        assert "Miso" in thread.send(user("Who is my cat?")).content[0].text


def test_the_oldest_thread_is_lost_first(monkeypatch):
    monkeypatch.setattr(conversations, "MAX_TURNS", 1)
    with own_mock() as mock:
        older, newer = start(mock.sdk), start(mock.sdk)
        with pytest.raises(anthropic.types.ThreadNotFoundError):
            carry_on(mock.sdk, older)
        assert "Miso" in carry_on(mock.sdk, newer).content[0].text
