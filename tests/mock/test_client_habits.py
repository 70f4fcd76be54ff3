"""What real clients send that no documentation of the API shows."""

import pytest

from tests.mock.builders import WEATHER, ask, text
from tests.mock.fault_rig import MESSAGES

REMINDER = text("<system-reminder>Use get_weather for the weather in Oslo.</system-reminder>")
COMPUTER = {"type": "computer_20241022", "name": "computer", "display_width_px": 9, "display_height_px": 9}


def test_an_agent_s_reminder_is_not_taken_for_the_question(http):
    answer = http.post(MESSAGES, json=ask([REMINDER, text("Count from 1 to 3")], tools=[WEATHER])).json()
    assert answer["content"] == [text("1, 2, 3")]
    assert http.post(MESSAGES, json=ask([REMINDER], tools=[WEATHER])).json()["stop_reason"] == "tool_use"


@pytest.mark.parametrize(
    ("model", "status"), [("claude-3-5-sonnet-20241022", 200), ("claude-haiku-4-5", 400)]
)
def test_the_first_computer_tool_needs_no_beta_on_a_retired_model(http, model, status):
    assert http.post(MESSAGES, json=ask(model=model, tools=[COMPUTER])).status_code == status


@pytest.mark.parametrize(
    ("name", "served"), [("claude-2", "claude-2.1"), ("claude-instant-1", "claude-instant-1.2")]
)
def test_the_oldest_aliases_resolve(http, name, served):
    assert http.post(MESSAGES, json=ask(model=name)).json()["model"] == served


def test_stop_sequences_may_be_null_as_langchain_s_llm_class_sends_them(http):
    assert http.post(MESSAGES, json=ask() | {"stop_sequences": None}).json()["stop_reason"] == "end_turn"
    refusal = http.post(MESSAGES, json=ask(stop_sequences="END")).json()["error"]
    assert refusal["message"] == "stop_sequences: Input should be a valid array"
