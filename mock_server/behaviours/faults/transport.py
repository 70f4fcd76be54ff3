"""Faults of SSE framing, timing and HTTP."""

import re
from itertools import count

from msgconform.mock_server.api.exchange import Events, Exchange, Frames, Response
from msgconform.mock_server.api.rendering.stream import PAUSE
from msgconform.mock_server.behaviours.faults.fault import Fault
from msgconform.mock_server.behaviours.faults.segments import Segment, of_kind, on_segments

SPLIT_FRAME_PERIOD = 16
SPLIT_CHARACTER_PERIOD = 3
LONG_CHARACTER = re.compile(rb"[\xe0-\xf4][\x80-\xbf]{2,3}")
EVENT_LINE = re.compile(rb"\Aevent: .*\n")


def _drop_event_lines(frames: Frames) -> Frames:
    return (EVENT_LINE.sub(b"", frame) if isinstance(frame, bytes) else frame for frame in frames)


def _add_done(frames: Frames) -> Frames:
    for frame in frames:
        yield frame
        if isinstance(frame, bytes) and b'data: {"type":"message_stop"' in frame:
            yield b"data: [DONE]\n\n"


def _part_name_from_data(frames: Frames) -> Frames:
    sent = count(1)
    for frame in frames:
        if isinstance(frame, bytes) and next(sent) % SPLIT_FRAME_PERIOD == 0:
            frame = EVENT_LINE.sub(rb"\g<0>\n", frame)
        yield frame


def _split_characters(frames: Frames) -> Frames:
    seen = count(1)

    def decode_in_two_chunks(match: re.Match[bytes]) -> bytes:
        if next(seen) % SPLIT_CHARACTER_PERIOD:
            return match[0]
        return "".join(chunk.decode(errors="replace") for chunk in (match[0][:2], match[0][2:])).encode()

    for frame in frames:
        yield LONG_CHARACTER.sub(decode_in_two_chunks, frame) if isinstance(frame, bytes) else frame


def _held_back(events: Events) -> Events:
    """All the waiting comes first, so even pings leave only at the end."""
    return sorted(events, key=lambda event: event["type"] != PAUSE)


def _hold_calls_back(segments: list[Segment]) -> None:
    for call in of_kind(segments, "tool_use"):
        call.events = _held_back([event for event in call.events if event["type"] != "ping"])


def _claim_gzip(exchange: Exchange, response: Response) -> None:
    """An upstream compresses its answers when the request, passed on as it came, allows that."""
    allows_gzip = "gzip" in exchange.headers.get("accept-encoding", "").lower()
    if allows_gzip and response.status == 200 and exchange.api_path.startswith("/v1/"):
        response.headers["content-encoding"] = "gzip"


FAULTS = (
    Fault("no-event-lines", "Any stream", "Frames have no `event:` line", frames=_drop_event_lines),
    Fault("done-sentinel", "Any stream", "`data: [DONE]` follows `message_stop`", frames=_add_done),
    Fault(
        "event-without-data",
        "Every 16th frame of a stream",
        "A blank line ends the frame after its name; the data follows unnamed",
        frames=_part_name_from_data,
    ),
    Fault(
        "silent-tool-arguments",
        "A streamed call",
        "Nothing leaves, not even a ping, until the call is whole. The longer the arguments, the longer "
        "the silence",
        events=on_segments(_hold_calls_back),
        needs_pace=True,
    ),
    Fault(
        "whole-stream-buffered",
        "Any stream",
        "The headers leave at once, and all events together when generation ends",
        events=_held_back,
        needs_pace=True,
    ),
    Fault(
        "utf8-split",
        "Every third character of three or four bytes in a stream",
        "It becomes two or three U+FFFD",
        frames=_split_characters,
    ),
    Fault(
        "stale-content-encoding",
        "A 200, if `Accept-Encoding` has `gzip`",
        "The plain body is labelled `Content-Encoding: gzip`",
        headers=_claim_gzip,
    ),
)
