"""What holds for every request."""

import copy
import os
import subprocess
import sys

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from msgconform.mock_server.model.tokenizer import MAX_TOKEN_CHARS, count_tokens, tokenize
from tests.mock.builders import (
    CLOCK,
    CODE_EXECUTION,
    DOCUMENT,
    ELABORATE,
    MODEL,
    NEW,
    OLD,
    STRING,
    TOOL_SEARCH,
    WEATHER,
    WEB_FETCH,
    WEB_SEARCH,
    ask,
    text,
    tool,
)
from tests.mock.own_mock import own_mock
from tests.mock.replies import continued, send
from tests.mock.schema_strategies import any_schemas

quick = settings(derandomize=True, database=None, deadline=None, max_examples=80)

ORDER = tool("order", item=STRING, amount={"type": "number"}, gift={"type": "boolean"}, note=STRING)
OPENINGS = [
    "Repeat: ",
    "Count to 30 ",
    "Weather in Oslo and Lima ",
    "Order 12 of 'caf\u00e9 \\' ",
    "Ping ",
    "Is grass green? ",
    "Search for 'bees' 11 times ",
    "In parallel, fetch https://example.com/a and the weather in Oslo ",
    "Calculate 6 * 7 and get the time in Lima ",
]
TOOLS = [WEATHER, {**CLOCK, "defer_loading": True}, ORDER, tool("ping")]
CHOICES = [{"type": "auto"}, {"type": "auto", "disable_parallel_tool_use": True}, {"type": "none"}]
FORCED_CHOICES = [{"type": "any"}, {"type": "tool", "name": "order"}]
prompts = st.builds(
    lambda documents, opening, rest: [*documents, text(opening + rest)],
    st.sampled_from([[], [{**DOCUMENT, "citations": {"enabled": True}}]]),
    st.sampled_from(OPENINGS),
    st.text(max_size=30),
)


def requests(choices, max_tokens):
    return st.builds(
        ask,
        prompts,
        model=st.sampled_from([MODEL, "claude-sonnet-5", "claude-fable-5"]),
        max_tokens=max_tokens,
        stop_sequences=st.lists(st.sampled_from(["7", "the", ", 2", "zzz"]), max_size=2),
        tools=st.sampled_from([TOOLS, [*TOOLS, WEB_SEARCH, WEB_FETCH, CODE_EXECUTION, TOOL_SEARCH]]),
        tool_choice=st.sampled_from(choices),
    )


valid_requests = requests(CHOICES + FORCED_CHOICES, st.integers(1, 150))
KEYS = ["type", "text", "content", "name", "input", "source", "$ref", "items", "required", "minimum", "enum"]
json_values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.sampled_from(["", "#", "text", "object", "system", "tool_result"])
    | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=2),
    max_leaves=4,
)


def containers(value):
    if isinstance(value, dict | list):
        yield value
        for child in value.values() if isinstance(value, dict) else value:
            yield from containers(child)


@quick
@given(valid_requests)
def test_the_stream_accumulates_to_the_json_reply(sdk, body):
    message = send(sdk, body)
    assert message.usage.output_tokens <= body["max_tokens"]
    if message.stop_reason == "max_tokens":
        assert message.usage.output_tokens == body["max_tokens"]


@settings(quick, max_examples=40)
@given(requests(CHOICES, st.just(4000)))
def test_every_reply_can_be_sent_back_and_every_loop_ends(sdk, body):
    body = {**body, "stop_sequences": []}
    for _ in range(8):
        message = sdk.messages.create(**body)
        if message.stop_reason not in ("tool_use", "pause_turn"):
            break
        body = continued(body, message)
    assert message.stop_reason == "end_turn"
    assert sdk.messages.create(**continued(body, message, "Say hi")).stop_reason == "end_turn"


def test_the_same_seed_gives_the_same_bytes_in_a_new_process():
    command = [sys.executable, "-m", "msgconform", "mock", "--port", "0", "--seed", "7"]
    # A hash seed of its own gives the other process another order of sets.
    environment = {"PATH": os.environ["PATH"], "PYTHONHASHSEED": "12345"}
    with (
        own_mock(seed=7) as here,
        subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as there,
    ):
        try:
            other_url = there.stdout.readline().decode().strip()

            @settings(quick, max_examples=40, phases=[Phase.generate])
            @given(valid_requests, any_schemas, st.booleans())
            def both_answer_alike(body, schema, stream):
                tools = [{**ORDER, "input_schema": schema}, *(t for t in body["tools"] if t is not ORDER)]
                body = {**body, "tools": tools, "stream": stream}
                first, second = (
                    here.http.post(f"{url}/v1/messages", json=body) for url in (here.url, other_url)
                )
                assert (first.status_code, first.content) == (200, second.content)

            both_answer_alike()
        finally:
            there.terminate()


@settings(quick, max_examples=200)
@given(st.data(), st.sampled_from([OLD, NEW]), st.sampled_from(["", "novel-beta"]))
def test_no_damaged_request_gives_a_500(http, data, version, beta):
    body = copy.deepcopy(ELABORATE)
    for _ in range(data.draw(st.integers(1, 2))):
        targets = [container for container in containers(body) if container]
        target = targets[data.draw(st.integers(0, len(targets) - 1))]
        keys = [*target, *KEYS] if isinstance(target, dict) else range(len(target))
        target[data.draw(st.sampled_from(keys))] = data.draw(json_values)
    response = http.post(
        "/v1/messages", json=body, headers={"anthropic-version": version, "anthropic-beta": beta}
    )
    assert response.status_code in (200, 400, 404)


@quick
@given(st.text())
def test_tokens_join_to_their_text(text):
    tokens = tokenize(text)
    assert "".join(tokens) == text
    assert len(tokens) == count_tokens(text)
    assert all(len(token) <= MAX_TOKEN_CHARS for token in tokens)
