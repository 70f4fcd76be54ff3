"""Awkward but legal ways for a backend to send a reply. Each entry is a case and a rule.

What a quirk does to the events of a stream is in the module of each protocol that can have it.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from msgconform.harness.gateway.comparison.differences import Aspect
from msgconform.harness.gateway.protocols.base import BackendRequest, BackendResponse, Step
from msgconform.harness.wire.values import Json

# Bytes that follow each other at once would reach the gateway together.
_BREATH_SECONDS = 0.003
_CONTENT = (Aspect.TEXT, Aspect.CALLS)


@dataclass(frozen=True)
class Quirk:
    name: str
    # Completes "A reply arrives whole when the backend ...".
    does: str
    on_the_wire: Callable[[BackendResponse, BackendRequest], BackendResponse] = lambda answer, _: answer
    reply: str = "mixed"
    # The reply with which the gateway is tried first, sent plainly.
    control: str | None = None
    # What must be right in that try for this one to tell anything.
    about: tuple[Aspect, ...] = _CONTENT
    is_also_unstreamed: bool = False
    # Any sign of it will do: its words, the stop reason, or an error.
    is_refusal: bool = False
    needs_two_calls: bool = False

    def lacks_calls(self, request: BackendRequest) -> bool:
        return self.needs_two_calls and request.allows_one_call

    def obstacle(self, request: BackendRequest) -> str | None:
        """Why a gateway that made this request cannot be shown the quirk."""
        if not (request.wants_stream or self.is_also_unstreamed):
            return "the gateway does not ask its backend for a stream"
        if self.lacks_calls(request):
            return "the gateway allows its backend only one call at a time"
        if self.on_the_wire is _gzipped and not request.takes_gzip:
            return "the gateway does not accept gzip from its backend"
        if Aspect.USAGE in self.about and not request.protocol.wants_usage(request):
            return "the gateway does not ask its backend for usage"
        return None

    def send(self, message: Json, request: BackendRequest) -> BackendResponse:
        protocol = request.protocol
        if request.wants_stream:
            answer = protocol.streaming(
                protocol.stream_quirks[self.name](protocol.events(message, request)), request
            )
        else:
            answer = protocol.unstreamed(
                protocol.whole_quirks.get(self.name, dict)(protocol.whole(message, request))
            )
        return self.on_the_wire(answer, request)


def _byte_by_byte(answer: BackendResponse, _: BackendRequest) -> BackendResponse:
    def steps() -> Iterator[Step]:
        for byte in answer.body:
            yield bytes([byte])
            if byte >= 0x80 or byte == ord("\n"):
                yield _BREATH_SECONDS

    return replace(answer, steps=list(steps()))


def _at_once(answer: BackendResponse, _: BackendRequest) -> BackendResponse:
    return replace(answer, steps=[answer.body])


def _gzipped(answer: BackendResponse, request: BackendRequest) -> BackendResponse:
    return replace(answer, is_gzipped=request.takes_gzip)


def _rewritten(
    pattern: bytes, replacement: bytes
) -> Callable[[BackendResponse, BackendRequest], BackendResponse]:
    def rewrite(answer: BackendResponse, _: BackendRequest) -> BackendResponse:
        steps = [re.sub(pattern, replacement, one) if isinstance(one, bytes) else one for one in answer.steps]
        return replace(answer, steps=steps)

    return rewrite


_ALL = (
    Quirk("byte-by-byte", "sends one byte at a time", _byte_by_byte, reply="foreign"),
    Quirk("one-chunk", "sends the whole stream in one chunk", _at_once),
    Quirk("gzip", "compresses it with gzip", _gzipped, is_also_unstreamed=True),
    Quirk("comments", "puts comments between its events"),
    Quirk("crlf", "ends its lines with CRLF", _rewritten(rb"\n", b"\r\n")),
    Quirk("no-space", "writes no space after data:", _rewritten(rb"(?m)^(event|data): ", rb"\1:")),
    Quirk("long-line", "sends 100 KB in one event", reply="long", control="short"),
    Quirk(
        "line-separators",
        "leaves U+2028 and U+0085 unescaped in its text",
        reply="separated",
        control="short",
    ),
    Quirk("empty-deltas", "sends empty deltas"),
    Quirk("empty-reply", "has nothing to say", reply="empty", control="short", is_also_unstreamed=True),
    Quirk("interleaved-calls", "interleaves the fragments of two calls", needs_two_calls=True),
    Quirk(
        "text-between-calls",
        "writes text between two calls",
        reply="parted",
        control="mixed",
        needs_two_calls=True,
    ),
    Quirk("text-inside-call", "writes text between the fragments of a call"),
    Quirk("whole-calls", "sends arguments in one piece"),
    Quirk("same-index", "gives every call the index 0", needs_two_calls=True),
    Quirk("no-index", "gives its calls no index"),
    Quirk("shared-chunks", "puts reasoning and text, or text and a call, in one chunk", reply="reasoned"),
    Quirk(
        "foreign-call-ids",
        "names its calls like functions.get_weather:0",
        reply="foreign-ids",
        control="mixed",
        is_also_unstreamed=True,
    ),
    Quirk(
        "stop-after-calls",
        "gives the finish reason stop after a call",
        about=(Aspect.STOP,),
        is_also_unstreamed=True,
    ),
    Quirk("repeated-finish", "gives its finish reason twice", about=(Aspect.STOP,)),
    Quirk(
        "finish-with-text", "puts its last text, its finish reason and its usage in one chunk", reply="short"
    ),
    Quirk("late-usage", "sends its usage late", about=(Aspect.USAGE,)),
    Quirk(
        "missing-usage",
        "gives no usage or, in the Messages API, only the output count at the end",
        is_also_unstreamed=True,
    ),
    Quirk("no-done", "ends without [DONE]", about=(Aspect.STOP,)),
    Quirk(
        "refusal-text",
        "declines in the field for refusals, with no text",
        reply="short",
        is_also_unstreamed=True,
        is_refusal=True,
    ),
    Quirk(
        "blocked-prompt",
        "blocks the prompt and sends no candidate",
        reply="short",
        is_also_unstreamed=True,
        is_refusal=True,
    ),
)
QUIRKS = {quirk.name: quirk for quirk in _ALL}
