"""Calls of the tools that the client runs: its own, and those that the API defines."""

import json

import pytest

from tests.mock.builders import CLOCK, STRING, WEATHER, ask, assistant, call, chat, result, system, tool, user
from tests.mock.replies import calls_in, continued, said, send

BASH = {"type": "bash_20250124", "name": "bash"}
EDITOR = {"type": "text_editor_20250728", "name": "str_replace_based_edit_tool"}
MEMORY = {"type": "memory_20250818", "name": "memory"}
COMPUTER = {
    "type": "computer_20250124",
    "name": "computer",
    "display_width_px": 800,
    "display_height_px": 600,
}
CITIES = {"enum": ["Oslo", "Lima", "Rome"]}


@pytest.mark.parametrize(
    ("prompt", "declared", "expected"),
    [
        ("Run `ls -l` in the shell", BASH, {"command": "ls -l"}),
        ("Use bash to delete 'everything'", BASH, {"command": "pwd"}),
        ("What is in src/app.py?", EDITOR, {"command": "view", "path": "src/app.py"}),
        (
            "Create a file /a.txt with 'hi'",
            EDITOR,
            {"command": "create", "path": "/a.txt", "file_text": "hi"},
        ),
        (
            "Replace 'x' with 'y' in `a.py`",
            EDITOR,
            {"command": "str_replace", "path": "a.py", "old_str": "x", "new_str": "y"},
        ),
        ("What do you remember?", MEMORY, {"command": "view", "path": "/memories"}),
        ("Remember 'tea'", MEMORY, {"command": "create", "path": "/memories/notes.txt", "file_text": "tea"}),
        ("What is on the screen?", COMPUTER, {"action": "screenshot"}),
        ("Click at 30, 40", COMPUTER, {"action": "left_click", "coordinate": [30, 40]}),
        ("Type 'hello'", COMPUTER, {"action": "type", "text": "hello"}),
    ],
)
def test_a_tool_of_the_api_gets_a_call_in_its_own_form(sdk, prompt, declared, expected):
    body = ask(prompt, tools=[BASH, EDITOR, MEMORY, COMPUTER], betas=["computer-use-2025-01-24"])
    message = send(sdk, body)
    assert calls_in(message) == [(declared["name"], expected)]
    assert send(sdk, continued(body, message)).stop_reason == "end_turn"


@pytest.mark.parametrize(
    ("family", "configs", "expected"),
    [
        ("computer", {}, [("screenshot", {})]),
        ("browser", {}, [("navigate", {"url": "https://example.com/a"}), ("screenshot", {})]),
        ("browser", {"screenshot": {"enabled": False}}, [("navigate", {"url": "https://example.com/a"})]),
    ],
)
def test_a_toolset_is_called_by_its_members(sdk, family, configs, expected):
    toolset = {"type": f"{family}_toolset_20260801", "configs": configs}
    message = send(
        sdk, ask("Open https://example.com/a and take a screenshot", model="claude-opus-5", tools=[toolset])
    )
    assert calls_in(message) == expected
    assert message.content[-1].toolset_name == family


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        (tool("get_weather", city=CITIES), [{"city": "Lima"}, {"city": "Oslo"}]),
        (tool("get_weather", cities={"type": "array", "items": CITIES}), [{"cities": ["Lima", "Oslo"]}]),
        (tool("get_weather", first=CITIES, second=CITIES), [{"first": "Lima", "second": "Oslo"}]),
        (tool("get_weather", query=STRING), [{"query": "Weather in Lima and Oslo?"}]),
    ],
)
def test_several_values_make_as_few_calls_as_can_hold_them(sdk, declared, expected):
    message = send(sdk, ask("Weather in Lima and Oslo?", tools=[declared]))
    assert [arguments for _, arguments in calls_in(message)] == expected


def test_a_sum_finds_the_calculator(sdk):
    message = send(sdk, ask("What is 15 times 23?", tools=[WEATHER, tool("calculator", expression=STRING)]))
    assert calls_in(message) == [("calculator", {"expression": "15 * 23"})]


def test_a_loop_of_many_turns_comes_to_an_end(sdk):
    cities = ["Oslo", "Lima", "Rome", "Kyiv", "Baku", "Doha"]
    body = ask(f"One at a time, get the weather in {' and '.join(cities)}", tools=[WEATHER])
    for city in cities:
        message = sdk.messages.create(**body)
        assert calls_in(message) == [("get_weather", {"city": city})]
        body = continued(body, message)
    assert said(sdk.messages.create(**body)).count("Sunny") == len(cities)


def test_the_model_waits_for_a_running_call(sdk):
    tools = [WEATHER, {"type": "wait_20261101", "name": "wait"}]
    running = result(content="Started", status="running")
    body = chat(
        user("Weather in Oslo?"), assistant([call()]), user([running]), tools=tools, model="claude-opus-5-6"
    )
    waiting = send(sdk, body)
    assert calls_in(waiting) == [("wait", {})]
    done = [result(waiting.content[-1].id, "Woken"), result(status="completed")]
    assert "The get_weather tool says: Sunny." in said(send(sdk, continued(body, waiting, done)))


def test_system_messages_add_and_remove_tools(sdk):
    changes = [
        {"type": "tool_removal", "tool": {"type": "tool_reference", "name": "get_weather"}},
        {"type": "tool_addition", "tool": {"type": "tool_definition", "definition": CLOCK}},
    ]
    body = chat(user("The weather and the time in Oslo?"), system(changes), tools=[WEATHER])
    message = send(sdk, {**body, "model": "claude-opus-5", "betas": ["inline-tools-2026-09-15"]})
    assert calls_in(message) == [("get_time", {"place": "Oslo"})]


@pytest.mark.parametrize(
    ("eager", "streamed"), [(False, '{"to": "Ada", '), (True, '{"to": "Ada", "text": "one two')]
)
def test_only_eager_streaming_sends_part_of_a_cut_value(sdk, eager, streamed):
    declared = {**tool("send", to=STRING, text=STRING), "eager_input_streaming": eager}
    body = ask("Send 'Ada' 'one two three four five'", tools=[declared], tool_choice={"type": "any"})
    whole = sdk.messages.create(**body)
    events = list(sdk.messages.create(**{**body, "max_tokens": whole.usage.output_tokens - 5}, stream=True))
    fragments = [event.delta.partial_json for event in events if event.type == "content_block_delta"]
    assert (fragments[0], "".join(fragments)) == ("", streamed)
    assert json.dumps(whole.content[0].input).startswith(streamed)
    assert events[-2].delta.stop_reason == "max_tokens"
