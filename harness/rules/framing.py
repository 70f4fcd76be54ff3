"""How events are written as SSE frames."""

import codecs

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Cloud, cloud_of
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    RECORDINGS,
    SDK_SOURCE,
    SHOULD,
    SSE_STANDARD,
    STREAMING_DOCS,
    Fail,
    Verdicts,
    expect,
    on_streams,
    rule,
)
from msgconform.harness.wire.events import MEANINGFUL, PING, Event
from msgconform.harness.wire.stream import Stream
from msgconform.harness.wire.values import type_of

_MARKED_FIELDS = (codecs.BOM_UTF8 + b"event", codecs.BOM_UTF8 + b"data")


def _meaningful(stream: Stream) -> list[Event]:
    return [event for event in stream.events if event.kind in MEANINGFUL and event.json is not None]


@rule(
    "sse.event-named", MUST, "Every event has an event: line; the SDKs drop a frame without one.", SDK_SOURCE
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for event in _meaningful(stream):
        # A name in a frame of its own is sse.data-is-json's.
        is_named = event.frame.name or (event.number > 1 and event.continues(stream.events[event.number - 2]))
        yield expect(is_named, event, f"event: {event.kind}", "a frame with data only")


@rule("sse.name-matches-type", MUST, "An event's name equals the type in its data.", STREAMING_DOCS)
@on_streams
def _(stream: Stream) -> Verdicts:
    for event in _meaningful(stream):
        name, data_type = event.frame.name, type_of(event.json)
        if name == data_type:
            yield PASS
        # An error without its type is stream.error-event-shape's.
        elif name and not (name == "error" and not data_type):
            # The current SDKs read an event of that name by its type.
            default = "default " * (name == "message")
            actual = f"the {default}name {brief(name)} and the type {brief(data_type or None)}"
            yield Fail(event, "the same name and type", actual)


@rule("sse.data-is-json", MUST, "An event's data is one JSON object.", STREAMING_DOCS)
@on_streams
def _(stream: Stream) -> Verdicts:
    for event in stream.events:
        name, data = event.frame.name, event.frame.data
        is_keep_alive = not (data or "").strip() and event.kind not in MEANINGFUL
        if event.json is not None:
            yield PASS
        elif not (event.is_cut_off or is_keep_alive or (event.is_done_sentinel and name is None)):
            yield Fail(event, "a JSON object", "no data line" if data is None else brief(data))


@rule(
    "sse.frame-terminated",
    MUST,
    "The last event ends with a blank line; without it, the event is discarded.",
    SSE_STANDARD,
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for event in _meaningful(stream):
        yield PASS if event.frame.terminated else Fail(event, "a blank line after it", "the body ends")


@rule(
    "sse.no-byte-order-mark",
    MUST,
    "No byte order mark stands before the first event; the Python SDK then misses that event.",
    SDK_SOURCE,
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.stream and parsed.raw:
        first = parsed.stream.events[0]
        hides_event = parsed.raw.startswith(_MARKED_FIELDS) and first.kind in MEANINGFUL
        yield expect(not hides_event, first, "the event's own first byte", "a byte order mark")


@rule(
    "sse.keep-alive-shape",
    MUST,
    'A keep-alive is a comment, or a ping whose data is {"type": "ping"}.',
    STREAMING_DOCS,
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for event in stream.events:
        data = event.frame.data
        is_blank = data is not None and not data.strip() and event.frame.terminated
        is_untyped = event.kind == PING and event.json is not None and type_of(event.json) != PING
        if event.kind not in MEANINGFUL and (is_blank or is_untyped):
            yield Fail(event, 'the data {"type": "ping"}', "empty data" if is_blank else brief(event.json))
    if stream.stop:
        yield PASS


@rule("sse.no-done-sentinel", SHOULD, "No [DONE] line appears; that belongs to OpenAI's API.", RECORDINGS)
@on_streams
def _(stream: Stream) -> Verdicts:
    for event in stream.events:
        # Under a name it breaks clients, and is sse.data-is-json's.
        if event.is_done_sentinel and event.frame.name is None:
            yield Fail(event, "nothing after message_stop", "data: [DONE]")
    if stream.stop:
        yield PASS


# A client was seen to break, yet it is no must: the docs allow the real API new kinds of event.
@rule("sse.known-events", SHOULD, "Every event is of a documented kind.", STREAMING_DOCS)
def _(parsed: ParsedExchange) -> Verdicts:
    # Vertex has at times added an event of its own, which its clients skip.
    extras = (PING, "vertex_event") if cloud_of(parsed.exchange.request) is Cloud.VERTEX else (PING,)
    for event in parsed.stream.events if parsed.stream else ():
        if event.kind in MEANINGFUL or event.kind in extras:
            yield PASS
        elif event.json is not None:
            yield Fail(event, "a documented event", brief(event.json))
