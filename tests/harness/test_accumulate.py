import itertools
import json
from functools import cache

from hypothesis import given, settings
from hypothesis import strategies as st

from msgconform.harness.wire.accumulate import accumulate
from msgconform.harness.wire.stream import read_stream
from tests.harness.sdk_reading import SdkReader, essentials

reader = cache(SdkReader)
texts = st.text(max_size=8)
counts = st.integers(0, 10_000)
values = st.recursive(
    st.booleans() | st.integers(-(2**40), 2**40) | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=5,
)
citations = st.fixed_dictionaries(
    {
        "type": st.just("web_search_result_location"),
        "url": texts,
        "cited_text": texts,
        "encrypted_index": texts,
    }
)


@st.composite
def text_blocks(draw):
    words = texts.map(lambda text: {"type": "text_delta", "text": text})
    sources = citations.map(lambda citation: {"type": "citations_delta", "citation": citation})
    return {"type": "text", "text": ""}, draw(st.lists(words | sources, max_size=4))


@st.composite
def thinking_blocks(draw):
    deltas = [{"type": "thinking_delta", "thinking": text} for text in draw(st.lists(texts, max_size=3))]
    signature = {"type": "signature_delta", "signature": draw(st.text(min_size=1, max_size=8))}
    return {"type": "thinking", "thinking": "", "signature": ""}, [*deltas, signature]


@st.composite
def calls(draw):
    whole = draw(st.just("") | st.dictionaries(texts, values, max_size=3).map(json.dumps))
    edges = [0, *sorted(draw(st.lists(st.integers(0, len(whole)), max_size=4))), len(whole)]
    pieces = [whole[start:end] for start, end in itertools.pairwise(edges)]
    kind = draw(st.sampled_from(["tool_use", "server_tool_use"]))
    start = {"type": kind, "id": "toolu_1", "name": "web_search", "input": {}}
    return start, [{"type": "input_json_delta", "partial_json": piece} for piece in pieces]


whole_blocks = texts.map(lambda data: ({"type": "redacted_thinking", "data": data}, []))
running_counts = st.fixed_dictionaries(
    {"output_tokens": counts},
    optional=dict.fromkeys(["input_tokens", "cache_read_input_tokens"], st.none() | counts),
)


@st.composite
def streams(draw):
    usage = {"input_tokens": draw(counts), "output_tokens": 1, "cache_read_input_tokens": draw(counts)}
    message = {"id": "msg_1", "type": "message", "role": "assistant", "model": "m", "content": []}
    events = [{"type": "message_start", "message": message | {"usage": usage}}]
    blocks = draw(st.lists(text_blocks() | thinking_blocks() | calls() | whole_blocks, max_size=4))
    for index, (start, deltas) in enumerate(blocks):
        events.append({"type": "content_block_start", "index": index, "content_block": start})
        events += [{"type": "content_block_delta", "index": index, "delta": delta} for delta in deltas]
        events.append({"type": "content_block_stop", "index": index})
    for totals in draw(st.lists(running_counts, min_size=1, max_size=2)):
        reason, sequence = draw(st.sampled_from([("end_turn", None), ("stop_sequence", "END")]))
        delta = {"stop_reason": reason, "stop_sequence": sequence}
        events.append({"type": "message_delta", "delta": delta, "usage": totals})
    events.append({"type": "message_stop"})
    events.insert(draw(st.integers(0, len(events))), {"type": "ping"})
    return "".join(f"event: {event['type']}\ndata: {json.dumps(event)}\n\n" for event in events).encode()


@settings(derandomize=True, max_examples=80, deadline=None)
@given(streams())
def test_the_accumulator_agrees_with_the_official_sdk(body):
    stream = read_stream(body)
    assert stream.missteps == []
    assert essentials(accumulate(stream)) == essentials(reader().read(body))
