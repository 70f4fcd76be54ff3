"""Pacing, and the faults that show only in when bytes arrive. A busy machine can only lengthen a wait."""

import time

from msgconform.mock_server.api.rendering.stream import with_pauses
from msgconform.mock_server.behaviours.faults import FAULTS
from msgconform.mock_server.model.blocks import Thinking
from tests.mock.builders import STRING, ask, tool
from tests.mock.fault_rig import MESSAGES, client_of, streamed

FORTY_TOKENS = ask("Count from 1 to 100", max_tokens=40)
LONG_CALL = ask(f"Save the note '{'and so on ' * 10}'", tools=[tool("save_note", note=STRING)])


def arrivals(body, *faults, **settings):
    """Seconds from the request to the headers, and to each data line."""
    with client_of(*faults, **settings) as client:
        sent = time.monotonic()
        with client.stream("POST", MESSAGES, json=streamed(body)) as response:
            headers = time.monotonic() - sent
            return headers, [
                (time.monotonic() - sent, line) for line in response.iter_lines() if "data" in line
            ]


def first(lines, words):
    return next(seconds for seconds, line in lines if words in line)


def test_a_paced_stream_leaves_as_it_is_generated_with_the_same_bytes():
    _, paced = arrivals(FORTY_TOKENS, tokens_per_second=100)
    assert first(paced, "text_delta") < 0.39 < first(paced, "message_stop")
    assert [line for _, line in paced] == [line for _, line in arrivals(FORTY_TOKENS)[1]]


def test_an_unstreamed_reply_takes_as_long():
    with client_of(tokens_per_second=400) as client:
        assert client.post(MESSAGES, json=FORTY_TOKENS).elapsed.total_seconds() > 0.099


def test_a_long_gap_has_a_ping_every_second():
    hidden = Thinking(50, (), "e30=")
    events = [
        {"type": "content_block_start", "index": 0},
        *({"type": "content_block_delta", "index": 0, "delta": delta} for delta in hidden.deltas()),
    ]
    steps = [event.get("seconds", event["type"]) for event in with_pauses(events, [hidden], 10)]
    assert steps[1:] == [1, "ping", 1, "ping", 0.5, "content_block_delta"] * 2


def test_whole_stream_buffered():
    headers, lines = arrivals(FORTY_TOKENS, "whole-stream-buffered")
    assert headers < 0.39 < first(lines, "message_start")
    assert [line for _, line in lines] == [line for _, line in arrivals(FORTY_TOKENS)[1]]


def test_silent_tool_arguments():
    _, lines = arrivals(LONG_CALL, "silent-tool-arguments")
    assert first(lines, "text_delta") < 0.45 < first(lines, '"tool_use"')
    assert [line for _, line in lines] == [line for _, line in arrivals(LONG_CALL)[1]]


def test_silent_tool_arguments_sends_no_ping():
    start = {"type": "content_block_start", "index": 0, "content_block": {"type": "tool_use"}}
    pause, stop = {"type": "pause", "seconds": 1}, {"type": "content_block_stop", "index": 0}
    assert FAULTS["silent-tool-arguments"].events([start, pause, {"type": "ping"}, stop]) == [
        pause,
        start,
        stop,
    ]
