"""Faults in the order of a stream's events and the indexes of its blocks."""

from itertools import pairwise

from msgconform.mock_server.api.exchange import Events
from msgconform.mock_server.behaviours.faults.fault import Fault
from msgconform.mock_server.behaviours.faults.segments import (
    DELTA,
    START,
    STOP,
    Segment,
    neighbours,
    of_kind,
    on_segments,
    shift_indexes,
)
from msgconform.mock_server.core.request import Json

FIELDS_OF_EARLY_START = ("model", "id", "type", "role", "content", "usage")


def _lose_first_deltas(segments: list[Segment]) -> None:
    for previous, block in pairwise(segments):
        if block.kind in ("text", "thinking") and previous.kind not in (None, block.kind):
            for position in block.filled_deltas()[:1]:
                del block.events[position]


def _mismatch_deltas(segments: list[Segment]) -> None:
    for call, following in pairwise(segments):
        if call.kind == following.kind == "tool_use":
            newline = {"type": "text_delta", "text": "\n"}
            call.events.insert(-1, {"type": DELTA, "index": call.index, "delta": newline})
    for thought in of_kind(segments, "thinking"):
        thought.events[0]["content_block"] = {"type": "text", "text": ""}


def _reuse_index(segments: list[Segment]) -> None:
    for thought, text in neighbours(segments, "thinking", "text")[:1]:
        shift_indexes(segments, by=-1, since=text.index)
        thought.events, text.events = text.events[:-1], thought.events


def _overlap_calls(segments: list[Segment]) -> None:
    for first, second in neighbours(segments, "tool_use", "tool_use"):
        first.events, second.events = [first.events[0], *second.events], first.events[1:]


def _omit_starts(segments: list[Segment]) -> None:
    for block in of_kind(segments, "text", "thinking"):
        del block.events[0]


def _omit_inner_stops(events: Events) -> Events:
    last_start = max((at for at, event in enumerate(events) if event["type"] == START), default=0)
    return [event for at, event in enumerate(events) if event["type"] != STOP or at > last_start]


def _omit_closing(events: Events) -> Events:
    kept = [event for event in events if event["type"] not in ("message_delta", "message_stop")]
    return kept[:-1] if kept[-1]["type"] == STOP else kept


def _start_twice(events: Events) -> Events:
    at = next(at for at, event in enumerate(events) if event["type"] == "message_start")
    message: Json = events[at]["message"]
    early = {name: value for name, value in message.items() if name in FIELDS_OF_EARLY_START}
    return [*events[:at], {"type": "message_start", "message": early}, *events[at:]]


FAULTS = (
    Fault(
        "first-delta-lost",
        "Streamed text or thinking after a block of another type",
        "Its first non-empty delta is missing",
        events=on_segments(_lose_first_deltas),
    ),
    Fault(
        "delta-type-mismatch",
        "A stream with two calls in a row, or with thinking",
        "A newline ends the first call as a `text_delta`; thinking deltas arrive in a block that opened "
        "as text",
        events=on_segments(_mismatch_deltas),
    ),
    Fault(
        "index-reused",
        "A stream with thinking and then text",
        "The text comes first, the thinking opens at the same index, and one stop follows",
        events=on_segments(_reuse_index),
    ),
    Fault(
        "blocks-overlap",
        "A stream with two calls in a row",
        "The second is sent whole between the first's start and its deltas",
        events=on_segments(_overlap_calls),
    ),
    Fault(
        "delta-without-start",
        "Streamed text or thinking",
        "The block has no start",
        events=on_segments(_omit_starts),
    ),
    Fault(
        "block-stop-missing",
        "A stream of several blocks",
        "Only the last is stopped",
        events=_omit_inner_stops,
    ),
    Fault(
        "no-closing-events",
        "Any stream",
        "The body ends without the last stop, `message_delta` and `message_stop`",
        events=_omit_closing,
    ),
    Fault(
        "duplicate-message-start",
        "Any stream",
        "A `message_start` with the same id and fewer fields comes first",
        events=_start_twice,
    ),
)
