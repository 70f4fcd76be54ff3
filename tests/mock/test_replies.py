"""What the tiny model writes, and where it is stopped."""

import pytest

from tests.mock.builders import (
    CLOCK,
    DOCUMENT,
    IMAGE,
    SEARCH,
    STRING,
    WEATHER,
    ask,
    assistant,
    call,
    chat,
    result,
    text,
    tool,
    user,
)


@pytest.fixture
def reply(http):
    def send(body):
        response = http.post("/v1/messages", json=body)
        assert response.status_code == 200, response.text
        return response.json()

    return send


def calls(message):
    return [(block["name"], block["input"]) for block in message["content"] if block["type"] == "tool_use"]


@pytest.mark.parametrize(
    ("body", "answer"),
    [
        (ask("Say hello."), "hello"),
        (ask("Reply with the single word OK."), "OK"),
        (ask("Repeat exactly: na\u00efve \u4e16\u754c \U0001f30d"), "na\u00efve \u4e16\u754c \U0001f30d"),
        (ask("Say 'ha' three times"), "ha ha ha"),
        (ask("Count from 3 down to 1, one per line."), "3\n2\n1"),
        (ask("What is 17 * 3? Answer with just the number."), "17 * 3 is 51."),
        (ask("Hi", system="Always reply with the word PLUM and nothing else."), "PLUM"),
        (ask("Count to 2", system="Answer with short sentences. If unsure, say so."), "1, 2"),
        (ask([DOCUMENT, text("What colour is grass?")]), "From the source: Grass is green."),
        (
            chat(user("My cat is Miso."), assistant("Noted."), user("Who is my cat?")),
            "From what I was told: My cat is Miso.",
        ),
        (chat(user("Count to 5"), assistant("1, 2, 3")), ", 4, 5"),
        (chat(user("Say hi"), assistant("{")), '"answer": "hi"}'),
    ],
)
def test_instructions(reply, body, answer):
    assert reply(body)["content"] == [text(answer)]


def test_lengths_are_followed(reply):
    assert len(reply(ask("Write a 25 word poem"))["content"][0]["text"].split()) == 25
    assert len(reply(ask("List four rivers"))["content"][0]["text"].splitlines()) == 4


def test_small_talk_depends_on_the_request(reply):
    answers = {
        reply(ask("Tell me about bees", system=f"Persona {n}"))["content"][0]["text"] for n in range(5)
    }
    assert len(answers) == 5
    assert all("bees" in answer for answer in answers)


@pytest.mark.parametrize("limit", [0, 1, 7, 5000])
def test_max_tokens_cuts_an_endless_answer(reply, limit):
    message = reply(ask("Count from 1 to 999999999999", max_tokens=limit))
    assert (message["stop_reason"], message["usage"]["output_tokens"]) == ("max_tokens", limit)
    assert bool(message["content"]) == bool(limit)


def test_a_full_context_window_ends_the_reply(reply):
    message = reply(ask("word " * 199_000 + "\nWrite forever.", max_tokens=5000))
    assert message["stop_reason"] == "model_context_window_exceeded"
    assert message["usage"]["input_tokens"] + message["usage"]["output_tokens"] == 200_000


@pytest.mark.parametrize(
    ("sequences", "limit", "content", "matched"),
    [
        (["4", "3"], 99, [text("1, 2, ")], "3"),
        (["1"], 99, [], "1"),
        (["2, 3, 4", "3"], 99, [text("1, 2, ")], "3"),
        (["4"], 3, [text("1, 2")], None),
    ],
)
def test_stop_sequences(reply, sequences, limit, content, matched):
    message = reply(ask("Count to 5", stop_sequences=sequences, max_tokens=limit))
    assert (message["content"], message["stop_sequence"]) == (content, matched)
    assert message["stop_reason"] == ("stop_sequence" if matched else "max_tokens")


OSLO, LIMA = ("get_weather", {"city": "Oslo"}), ("get_weather", {"city": "Lima"})


@pytest.mark.parametrize(
    ("prompt", "choice", "expected"),
    [
        ("Say hello", {"type": "auto"}, []),
        ("Weather in Oslo?", {"type": "none"}, []),
        ("Weather in Oslo? Do not use any tools.", {"type": "auto"}, []),
        ("Weather in Oslo, Norway?", {"type": "auto"}, [OSLO]),
        ("Weather in Oslo and Lima?", {"type": "auto"}, [OSLO, LIMA]),
        ("Weather in Oslo and Lima?", {"type": "any", "disable_parallel_tool_use": True}, [OSLO]),
        (
            "The time in Lima and the weather in Oslo?",
            {"type": "auto"},
            [("get_time", {"place": "Lima"}), OSLO],
        ),
        ("Weather in Oslo?", {"type": "tool", "name": "get_time"}, [("get_time", {"place": "Oslo"})]),
        ("I love Oslo", {"type": "any"}, [OSLO]),
        ("Add 2 and 40", {"type": "auto"}, [("add", {"a": 2, "b": 40})]),
        ("Please ping", {"type": "auto"}, [("ping", {})]),
        ("Hello", {"type": "tool", "name": "bash"}, [("bash", {"command": "pwd"})]),
    ],
)
def test_tool_choice(reply, prompt, choice, expected):
    add = tool("add", a={"type": "integer"}, b={"type": "number"})
    tools = [WEATHER, CLOCK, add, tool("ping"), {"type": "bash_20250124", "name": "bash"}]
    message = reply(ask(prompt, tools=tools, tool_choice=choice))
    assert calls(message) == expected
    assert message["stop_reason"] == ("tool_use" if expected else "end_turn")


def test_a_loop_of_single_calls_comes_to_an_end(reply):
    choice = {"type": "auto", "disable_parallel_tool_use": True}
    body = ask("Weather in Oslo and Lima?", tools=[WEATHER], tool_choice=choice)
    for expected, outcome in [(OSLO, {"content": "Snow"}), (LIMA, {"content": "No data", "is_error": True})]:
        message = reply(body)
        assert calls(message) == [expected]
        body["messages"] += [
            assistant(message["content"]),
            user([result(message["content"][-1]["id"], **outcome)]),
        ]
    assert reply(body)["content"] == [
        text("The get_weather tool says: Snow. The get_weather tool failed: No data.")
    ]


def test_a_cut_call_keeps_only_whole_parameters(reply):
    body = ask("Send 'a' to 'b'", tools=[tool("send", what=STRING, to=STRING)], tool_choice={"type": "any"})
    limit = reply(body)["usage"]["output_tokens"] - 1
    message = reply({**body, "max_tokens": limit})
    assert calls(message) == [("send", {"what": "a"})]
    assert (message["stop_reason"], message["usage"]["output_tokens"]) == ("max_tokens", limit)


def test_every_part_counts_toward_input_tokens(reply):
    body = chat(user([text("Hi")]), assistant([call()]), user([result()]), max_tokens=2000)
    first, second, third = (message["content"] for message in body["messages"])
    additions = [
        lambda: body.update(system="Be brief."),
        lambda: body.update(tools=[WEATHER]),
        lambda: body["tools"].append(CLOCK),
        lambda: body.update(thinking={"type": "enabled", "budget_tokens": 1024}),
        lambda: first.append(IMAGE),
        lambda: first.append({**DOCUMENT}),
        lambda: first[-1].update(title="Lawns"),
        lambda: body.update(output_config={"format": {"type": "json_schema", "schema": STRING}}),
        lambda: second.insert(0, {"type": "redacted_thinking", "data": "e30="}),
        lambda: second.insert(1, text("One moment.")),
        lambda: body["messages"].insert(1, assistant(SEARCH)),
        lambda: second[-1]["input"].update(type="forecast"),
        lambda: third[0].update(content="Sunny and warm"),
    ]
    counts = [reply(body)["usage"]["input_tokens"]]
    for add in additions:
        add()
        counts.append(reply(body)["usage"]["input_tokens"])
    assert counts == sorted(set(counts))
