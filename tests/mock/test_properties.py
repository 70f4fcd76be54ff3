"""What holds for every request."""

import copy

from hypothesis import given, settings
from hypothesis import strategies as st

from msgconform.mock_server.tiny_model.tokenizer import MAX_TOKEN_CHARS, count_tokens, tokenize
from tests.mock.builders import CLOCK, ELABORATE, NEW, OLD, STRING, WEATHER, ask, tool

quick = settings(derandomize=True, database=None, deadline=None, max_examples=100)

ORDER = tool("order", item=STRING, amount={"type": "number"}, gift={"type": "boolean"}, note=STRING)
OPENINGS = [
    "Repeat: ",
    "Count to 30 ",
    "Weather in Oslo and Lima ",
    "Order 12 of 'caf\u00e9 \\' ",
    "Ping ",
    "Hi ",
]
valid_requests = st.builds(
    ask,
    st.builds(str.__add__, st.sampled_from(OPENINGS), st.text(max_size=30)),
    max_tokens=st.integers(1, 80),
    stop_sequences=st.lists(st.sampled_from(["7", "the", ", 2", "zzz"]), max_size=2),
    tools=st.just([WEATHER, CLOCK, ORDER, tool("ping")]),
    tool_choice=st.sampled_from(
        [{"type": "auto"}, {"type": "any"}, {"type": "none"}, {"type": "tool", "name": "order"}]
    ),
)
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


def without_ids(message):
    dumped = message.model_dump(exclude={"id"}, exclude_none=True)
    return {**dumped, "content": [{**block, "id": None} for block in dumped["content"]]}


def containers(value):
    if isinstance(value, dict | list):
        yield value
        for child in value.values() if isinstance(value, dict) else value:
            yield from containers(child)


@quick
@given(valid_requests)
def test_the_stream_accumulates_to_the_json_reply(sdk, body):
    message = sdk.messages.create(**body)
    with sdk.messages.stream(**body) as stream:
        assert without_ids(stream.get_final_message()) == without_ids(message)
    assert message.usage.output_tokens <= body["max_tokens"]
    if message.stop_reason == "max_tokens":
        assert message.usage.output_tokens == body["max_tokens"]


@settings(quick, max_examples=400)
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
