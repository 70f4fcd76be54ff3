"""Sound replies of the ordinary session, each damaged in one way.

A fixture shows a rule's failure once. What a client does depends also on the field, and on whether text or a
call is hit, so these add the variants.
"""

import copy
import json
from collections.abc import Callable, Iterator
from typing import Any

from scripts.readiness.replies import WEATHER, Reply, framed, sound_events, sound_message

Json = dict[str, Any]
Events = list[Any]

_ANSWER = {"type": "text", "text": "The ferry leaves at noon."}
_CALLS = [
    {"type": "tool_use", "id": f"toolu_{city}", "name": WEATHER["name"], "input": {"city": city}}
    for city in ("Oslo", "Lima")
]
_THOUGHT = {"type": "thinking", "thinking": "The timetable says so.", "signature": "c2lnbmVk"}
_CONTENTS = {
    "text": [_ANSWER],
    "calls": _CALLS,
    "text and calls": [_ANSWER, *_CALLS],
    "thinking and text": [_THOUGHT, _ANSWER],
}
_START, _DELTA, _STOP = "content_block_start", "content_block_delta", "content_block_stop"
_ABSENT = object()
# Fields that a server may add, and so may get wrong.
_OPTIONAL = {
    "text": ("citations",),
    "tool_use": ("caller",),
    "message": ("container", "context_management", "stop_details"),
    "usage": ("cache_read_input_tokens", "cache_creation", "server_tool_use", "service_tier"),
}


def _of(events: Events, kind: str) -> Events:
    return [event for event in events if event["type"] == kind]


def _without(kind: str, which: slice = slice(None)) -> Callable[[Events], Events]:
    return lambda events: [one for one in events if not any(one is gone for gone in _of(events, kind)[which])]


def _twice(kind: str) -> Callable[[Events], Events]:
    return lambda events: [same for one in events for same in [one] * (1 + (one["type"] == kind))]


def _after_start(frame: bytes) -> Callable[[Events], Events]:
    return lambda events: [events[0], frame, *events[1:]]


def _moved(kind: str, place: int) -> Callable[[Events], Events]:
    """Every event of the kind goes before the last `place` events."""

    def move(events: Events) -> Events:
        rest = _without(kind)(events)
        return [*rest[:-place], *_of(events, kind), *rest[-place:]]

    return move


def _renumbered(number: Callable[[int], int], *kinds: str) -> Callable[[Events], Events]:
    return lambda events: [
        one | {"index": number(one["index"])} if one["type"] in kinds else one for one in events
    ]


def _interleaved(events: Events) -> Events:
    by_block = [[one for one in _of(events, _DELTA) if one["index"] == index] for index in range(3)]
    deltas = [block[turn] for turn in range(len(events)) for block in by_block if turn < len(block)]
    return [events[0], *_of(events, _START), *deltas, *_of(events, _STOP), *events[-2:]]


def _stopped_early(events: Events) -> Events:
    """Each block's last delta comes after its stop."""
    events = list(events)
    for place in [place for place, one in enumerate(events) if one["type"] == _STOP]:
        events[place - 1 : place + 1] = events[place], events[place - 1]
    return events


def _opening(**fields: Any) -> Callable[[Events], Events]:
    return lambda events: [events[0] | {"message": events[0]["message"] | fields}, *events[1:]]


def _text_in_start(events: Events) -> Events:
    events = _without(_DELTA)(events)
    return [one | {"content_block": _ANSWER} if one["type"] == _START else one for one in events]


def _stray(delta: Json) -> Callable[[Events], Events]:
    def add(events: Events) -> Events:
        place = next(place for place, one in enumerate(events) if one["type"] == _STOP)
        return [*events[:place], {"type": _DELTA, "index": 0, "delta": delta}, *events[place:]]

    return add


def _named(name: str | None) -> Callable[[Events], Events]:
    line = f"event: {name}\n" if name else ""
    return lambda events: [f"{line}data: {json.dumps(one)}\n\n".encode() for one in events]


_STREAM_DAMAGE: dict[str, Callable[[Events], Events]] = {
    "a BOM comes first": lambda events: [b"\xef\xbb\xbf", *events],
    "no event has a name": _named(None),
    "every event is named message": _named("message"),
    "every event is named chunk": _named("chunk"),
    "the last blank line is missing": lambda events: [framed(events)[:-1]],
    "[DONE] comes last": lambda events: [*events, b"data: [DONE]\n\n"],
    "a ping's data is not JSON": _after_start(b"event: ping\ndata: keep-alive\n\n"),
    "a ping's data is {}": _after_start(b"event: ping\ndata: {}\n\n"),
    "a ping's data is empty": _after_start(b"event: ping\ndata: \n\n"),
    "a ping has no data": _after_start(b"event: ping\n\n"),
    "a comment comes between events": _after_start(b": keep-alive\n\n"),
    "an event is of an unknown kind": _after_start(b'event: timings\ndata: {"type":"timings"}\n\n'),
    "message_start is missing": _without("message_start"),
    "message_start comes twice": _twice("message_start"),
    "message_start has a stop reason": _opening(stop_reason="end_turn"),
    "message_start has an empty text block": _opening(content=[{"type": "text", "text": ""}]),
    "message_start counts no input": _opening(usage={"input_tokens": 0, "output_tokens": 0}),
    "no block is started": _without(_START),
    "every block is started twice": _twice(_START),
    "no block is stopped": _without(_STOP),
    "the first block is not stopped": _without(_STOP, slice(1)),
    "the last block is not stopped": _without(_STOP, slice(-1, None)),
    "every block is stopped twice": _twice(_STOP),
    "all blocks are stopped at the end": _moved(_STOP, 2),
    "all blocks are stopped after message_delta": _moved(_STOP, 1),
    "the blocks' deltas are interleaved": _interleaved,
    "a delta follows each block's stop": _stopped_early,
    "a block that never started is stopped": lambda events: [
        *events[:-2],
        {"type": _STOP, "index": len(_of(events, _STOP))},
        *events[-2:],
    ],
    "blocks are numbered from 1": _renumbered(lambda index: index + 1, _START, _DELTA, _STOP),
    "every block has the index 0": _renumbered(lambda _: 0, _START, _DELTA, _STOP),
    "every delta has the index 0": _renumbered(lambda _: 0, _DELTA),
    "no block has a delta": _without(_DELTA),
    "the last delta is missing": _without(_DELTA, slice(-1, None)),
    "every delta comes twice": _twice(_DELTA),
    "the first block has a text delta too": _stray({"type": "text_delta", "text": "\n"}),
    "the first block has a thinking delta too": _stray({"type": "thinking_delta", "thinking": "Hm."}),
    "the first block has an input delta too": _stray({"type": "input_json_delta", "partial_json": ""}),
    "message_delta is missing": _without("message_delta"),
    "message_delta comes twice": _twice("message_delta"),
    "message_stop is missing": _without("message_stop"),
    "message_stop comes twice": _twice("message_stop"),
    "the ending comes twice": lambda events: [*events, *events[-2:]],
    "the stream ends after its last block": lambda events: events[:-2],
    "the stream ends before its last block is stopped": lambda events: events[:-3],
}


# Beside other blocks, these would blame the rule that the one trips for the loss in the other.
_LOSSES = ("no block has a delta", "the last delta is missing", "every delta comes twice")


def _at_last_delta(change: Callable[[Json], Events]) -> Callable[[Events], Events]:
    return lambda events: [*events[:-4], *change(events[-4]), *events[-3:]]


def _then(delta: Json) -> Callable[[Events], Events]:
    return _at_last_delta(lambda event: [event, event | {"delta": delta}])


_LATE_DAMAGE: dict[str, Callable[[Events], Events]] = {
    "the last block is not started": _without(_START, slice(-1, None)),
    "the last block has a text delta too": _then({"type": "text_delta", "text": "\n"}),
    "the last block has a thinking delta too": _then({"type": "thinking_delta", "thinking": "Hm."}),
    "the last block has an input delta too": _then({"type": "input_json_delta", "partial_json": ""}),
    "the last delta has no index": _at_last_delta(lambda one: [{"type": _DELTA, "delta": one["delta"]}]),
    "the last delta has no name": _at_last_delta(lambda one: _named(None)([one])),
    "the last delta's name and data are two frames": _at_last_delta(
        lambda one: [f"event: {_DELTA}\n\n".encode(), *_named(None)([one])]
    ),
    "the stream ends before its last delta": lambda events: events[:-4],
    "an error event takes the last delta's place": lambda events: [
        *events[:-4],
        {"type": "error", "error": "The backend died."},
    ],
}


def _each_call(**fields: Any) -> Callable[[Json], Json]:
    return lambda message: message | {"content": [call | fields for call in message["content"]]}


_CALL_DAMAGE: dict[str, Callable[[Json], Json]] = {
    "the stop reason is end_turn": lambda message: message | {"stop_reason": "end_turn"},
    "the stop reason is tool_calls": lambda message: message | {"stop_reason": "tool_calls"},
    "both calls have one id": _each_call(id="toolu_1"),
    "the calls have no name": _each_call(name=""),
    "the calls' name is changed": _each_call(name="functions.get_weather"),
    "an empty text block comes first": lambda message: (
        message | {"content": [_ANSWER | {"text": ""}, *message["content"]]}
    ),
}


def _fields(node: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[Any, ...]]:
    if isinstance(node, list) and node:
        yield from _fields(node[0], (*path, 0))
    elif isinstance(node, dict):
        for key in (*node, *_OPTIONAL.get("usage" if "input_tokens" in node else node.get("type", ""), ())):
            yield (*path, key)
            yield from _fields(node.get(key), (*path, key)) if key != "input" else ()


def _spoilt(node: Json) -> Iterator[tuple[str, tuple[Any, ...], Json]]:
    """With each field absent, null, empty and of another type."""
    for path in _fields(node):
        for word, value in (("absent", _ABSENT), ("null", None), ("empty", ""), ("of another type", 7)):
            holder = spoilt = copy.deepcopy(node)
            for step in path[:-1]:
                holder = holder[step]
            sound = holder.pop(path[-1], _ABSENT)
            if value is not _ABSENT:
                holder[path[-1]] = str(sound) if value == 7 and isinstance(sound, int) else value
            if spoilt != node and (value != "" or isinstance(sound, str)):
                yield f"{'.'.join(map(str, path))} is {word}", path, spoilt


def _with_spoilt_fields(label: str, content: list[Json]) -> Iterator[Reply]:
    """Those outside the blocks are spoilt only beside calls, where they can do the most harm."""
    message, events = sound_message(content), sound_events(content)
    for what, path, spoilt in _spoilt(message):
        if label == "calls" or (path[0] == "content" and len(path) > 1):
            yield Reply.of(f"{label}, unstreamed: {what}", content, json.dumps(spoilt).encode(), False)
    seen = set()
    for place, event in enumerate(events):
        kind = event.get("delta", {}).get("type", event["type"])
        if kind in seen or (event.get("index") != 0 if label != "calls" else event.get("index")):
            continue
        seen.add(kind)
        for what, path, spoilt in _spoilt(event):
            if path != ("type",):
                body = framed([*events[:place], spoilt, *events[place + 1 :]])
                yield Reply.of(f"{label}: in {kind}, {what}", content, body, True)


def damaged_replies() -> Iterator[Reply]:
    for label, content in _CONTENTS.items():
        for what, damage in _STREAM_DAMAGE.items():
            # The first two show what does not concern a block.
            if label in ("text", "calls") or (("block" in what or "delta " in what) and what not in _LOSSES):
                yield Reply.of(f"{label}: {what}", content, framed(damage(sound_events(content))), True)
        for what, damage in _LATE_DAMAGE.items():
            yield Reply.of(f"{label}: {what}", content, framed(damage(sound_events(content))), True)
        if label != "text and calls":
            yield from _with_spoilt_fields(label, content)
    for what, change in _CALL_DAMAGE.items():
        message = change(sound_message(_CALLS))
        yield Reply.of(f"calls, unstreamed: {what}", _CALLS, json.dumps(message).encode(), False)
        events = sound_events(message["content"], message["stop_reason"])
        yield Reply.of(f"calls: {what}", _CALLS, framed(events), True)
    for label in ("text", "calls"):
        content = _CONTENTS[label]
        body = framed(sound_events(content))
        yield Reply.of(f"{label}: the stream is labelled text/plain", content, body, True, "text/plain")
    body = framed(_text_in_start(sound_events([_ANSWER])))
    yield Reply.of("text: it is all in the block's start", [_ANSWER], body, True)
