"""Faults that fire only on some requests."""

import json

import pytest

from msgconform._common.recording import Request
from msgconform.mock_server.behaviours.faults import FAULTS
from msgconform.mock_server.core.work import Forward
from tests.mock.builders import WEATHER, ask
from tests.mock.fault_rig import (
    CALL,
    MESSAGES,
    TEXT,
    TWO_CALLS,
    assert_untouched,
    client_of,
    compare_events,
    compare_json,
    kinds,
    openings,
)

WORDS = "the boat went down to the sea "
USE = {"type": "tool_use", "id": "toolu_1", "name": WEATHER["name"], "input": {}}
RESULT = {"role": "user", "content": [{"type": "tool_result", "tool_use_id": "toolu_1", "content": "Rain"}]}


def with_properties(*names, description="", **fields):
    properties = {name: {"type": "string", "description": description} for name in names}
    return [{"name": "find", "input_schema": {"type": "object", "properties": properties}, **fields}]


@pytest.mark.parametrize(
    ("slug", "body", "status"),
    [
        ("body-over-2mb-refused", json.dumps(TEXT).ljust(2 * 2**20 + 1), 413),
        ("one-token-probe-refused", json.dumps({**TEXT, "max_tokens": 15}), 400),
        (
            "server-tool-refused",
            json.dumps({**TEXT, "tools": [{"type": "bash_20250124", "name": "bash"}]}),
            400,
        ),
    ],
    ids=lambda value: str(value)[:24],
)
def test_only_the_trigger_is_refused(slug, body, status):
    with client_of() as plain, client_of(slug) as faulty:
        assert [one.post(MESSAGES, content=body).status_code for one in (plain, faulty)] == [200, status]
    assert_untouched(slug, {**CALL, "max_tokens": 16})


@pytest.mark.parametrize(
    ("slug", "body"),
    [
        (
            "assistant-text-beside-call-dropped",
            ask(
                messages=[
                    *CALL["messages"],
                    {"role": "assistant", "content": [{"type": "text", "text": WORDS * 10}, USE]},
                    RESULT,
                ]
            ),
        ),
        ("property-named-pattern-dropped", ask(tools=with_properties("pattern", description=WORDS * 10))),
        ("overflow-silently-truncated", ask(WORDS * 5000)),
    ],
    ids=lambda value: str(value)[:24],
)
def test_only_the_trigger_is_lost(slug, body):
    right, got = (reply["usage"]["input_tokens"] for reply in compare_json(slug, body))
    assert got <= right - 70
    assert_untouched(slug, CALL)


def test_shuffled_keys_void_the_cache():
    tools = with_properties(*"abcdefgh", description=WORDS * 100, cache_control={"type": "ephemeral"})
    right, got = compare_json("key-order-shuffled", ask("Hello", tools=tools), ask("Goodbye", tools=tools))
    assert right["usage"]["cache_read_input_tokens"] > got["usage"]["cache_read_input_tokens"] == 0


def test_parallel_calls_are_lost_or_repeated():
    right, got = map(openings, compare_events("later-parallel-calls-dropped", TWO_CALLS))
    assert (kinds(right), got) == (["tool_use"] * 2, right[:1])
    right, got = compare_json("unstreamed-calls-duplicated", TWO_CALLS)
    assert got["content"] == right["content"] * 2


def test_a_name_is_lowered_in_a_stream():
    body = {**TWO_CALLS, "tools": [{**WEATHER, "name": "GetWeather"}]}
    right, got = (openings(events)[0]["name"] for events in compare_events("tool-name-lowercased", body))
    assert (right, got) == ("GetWeather", "getweather")


def forwarded(slug, body):
    return FAULTS[slug].forward(Forward(Request("POST", MESSAGES, {}, body), None))


def test_what_an_upstream_gets():
    blocks = [{"type": kind} for kind in ("thinking", "text", "thinking", "tool_use")]
    body = json.dumps({"messages": [{"role": "assistant", "content": blocks}]}).encode()
    [turn] = json.loads(forwarded("interleaved-thinking-reordered", body).request.body)["messages"]
    assert kinds(turn["content"]) == ["thinking", "thinking", "text", "tool_use"]
    for unreadable in (b"{", b"[]", b'{"messages": [7]}'):
        assert forwarded("interleaved-thinking-reordered", unreadable).request.body == unreadable
    assert forwarded("disconnect-not-propagated", body).outlives_client
