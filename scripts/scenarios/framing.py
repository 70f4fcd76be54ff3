"""Every legal way to frame one stream, and to split its bytes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from scripts.scenarios.blocks import FOREIGN, PLAIN
from scripts.scenarios.replies import PING, Reply, events_of, frame, stream, whole
from scripts.scenarios.scenario import SSE_STANDARD, Scenario, recorded

_FRAMINGS: list[tuple[str, str, str, Callable[[str, str], str]]] = [
    ("crlf", "sse-crlf", "Lines end in CRLF.", lambda *event: frame(*event).replace("\n", "\r\n")),
    ("cr", "sse-rare-forms", "Lines end in CR alone.", lambda *event: frame(*event).replace("\n", "\r")),
    (
        "no-space",
        "sse-fields",
        "No space follows a colon.",
        lambda name, data: f"event:{name}\ndata:{data}\n\n",
    ),
    (
        "comments",
        "sse-comments",
        "Comments and spare blank lines stand between frames, and a comment within each.",
        lambda name, data: f": keep-alive\n\n\nevent: {name}\n: note\ndata: {data}\n\n",
    ),
    (
        "other-fields",
        "sse-fields",
        "Frames have id and retry fields.",
        lambda name, data: f"id: 7\nevent: {name}\nretry: 3000\ndata: {data}\n\n",
    ),
    (
        "data-first",
        "sse-fields",
        "Data precedes the name.",
        lambda name, data: f"data: {data}\nevent: {name}\n\n",
    ),
    (
        "data-lines",
        "sse-data-lines",
        "The data of an event takes two lines.",
        lambda name, data: frame(name, data.replace(",", ",\ndata: ", 1)),
    ),
]


def scenarios() -> Iterator[Scenario]:
    for name, rule, about, framed in _FRAMINGS:
        yield Scenario(f"sse-{name}", rule, about, SSE_STANDARD, stream(PLAIN, framed=framed))
    plain = stream(PLAIN)
    reply = replace(plain, body=f"\ufeff{plain.body}")
    yield Scenario("sse-bom", "sse-rare-forms", "A byte order mark opens the stream.", SSE_STANDARD, reply)
    reply = stream(PLAIN, framed=lambda name, data: frame(name, f"{data[:-1]}{' ' * (len(data) % 16)}}}"))
    yield Scenario(
        "sse-padding", "sse-fields", "Spaces pad the JSON before its last brace.", recorded(), reply
    )
    reply = replace(stream(FOREIGN), headers={"content-type": "text/event-stream"})
    about = "The content type names no charset, and the text is beyond ASCII."
    yield Scenario("sse-no-charset", "text-exact", about, SSE_STANDARD, reply)
    reply = stream(PLAIN, [one for event in events_of(PLAIN) for one in (PING, event)])
    yield Scenario("pings", "pings", "A ping precedes every event.", recorded("65e653726f18"), reply)

    reply = replace(plain, split_at=range(5, len(plain.body), 5))
    yield Scenario("split-anywhere", "split-frames", "Five bytes arrive at a time.", "HTTP", reply)
    reply = _split(plain, rb"\n(?=\n)")
    yield Scenario("split-frame-ends", "split-frames", "A read ends before each blank line.", "HTTP", reply)
    reply = _split(replace(plain, body=plain.body.replace("\n", "\r\n")), rb"\r")
    yield Scenario("split-crlf", "sse-crlf", "A read ends between each CR and its LF.", "HTTP", reply)
    for name, carrier in (("split-characters", stream), ("split-characters-unstreamed", whole)):
        reply = _split(carrier(FOREIGN), rb"[\x80-\xff](?=[\x80-\xbf])")
        yield Scenario(name, "split-characters", "Reads end within characters.", "HTTP", reply)


def _split(reply: Reply, after: bytes) -> Reply:
    return replace(reply, split_at=[found.end() for found in re.finditer(after, reply.body.encode())])
