"""Answers that a case, or someone who repeats a finding, has the backend give.

An answer is written REPLY[+MANNER[=SECONDS]], such as `mixed+crlf` or `short+stall=4`, or is a refusal's
name, or a message as JSON. With commas between them, each attempt gets the next, and the last one stays.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from msgconform._common.errors import MsgconformError
from msgconform._common.text import brief
from msgconform.harness.exchange.backend import Ending
from msgconform.harness.gateway.backend.quirks import QUIRKS
from msgconform.harness.gateway.backend.replies import REPLIES
from msgconform.harness.gateway.protocols import MESSAGES
from msgconform.harness.gateway.protocols.base import BackendRequest, BackendResponse, Capability, Item
from msgconform.harness.wire.values import Json, as_object, parse_object

OVERFLOW = "overflow"
# What tells a client whether and when to try again, and how much of its plan is left.
ADVICE_HEADERS = ("x-should-retry", "anthropic-ratelimit-unified-status")
# Long enough for a gateway to have passed on what came before.
_SETTLING_SECONDS = 0.15
_OVERLOADED = "Overloaded"
_ANSWER = re.compile(r"([a-z-]+)(?:\+([a-z-]+)(?:=([0-9]{1,3}(?:\.[0-9]+)?))?)?")
_NO_RETRY, _RETRY = ({"x-should-retry": advice} for advice in ("false", "true"))
REFUSALS: dict[str, tuple[int, str, dict[str, str]]] = {
    "refusal": (400, "messages.1.content.0: Invalid `signature` in `thinking` block", _NO_RETRY),
    # Each protocol has its own words for it.
    OVERFLOW: (400, "", _NO_RETRY),
    "server-error": (500, "Internal server error", _RETRY),
    # Short, since a gateway that retries will wait it out.
    "overloaded": (529, _OVERLOADED, {"retry-after": "1"} | _RETRY),
    "rate-limit": (429, "This request would exceed your rate limit", {"retry-after": "2"} | _RETRY),
}


@dataclass(frozen=True)
class StagedAnswer:
    reply: str | Json
    manner: str = ""
    seconds: float = 0.0

    def to(self, request: BackendRequest) -> BackendResponse:
        protocol = request.protocol
        if isinstance(self.reply, str) and self.reply in REFUSALS:
            status, text, headers = REFUSALS[self.reply]
            words = (text, None) if text else protocol.overflow
            return _with_headers(protocol.refusal(status, *words), headers)
        message = REPLIES[self.reply]() if isinstance(self.reply, str) else self.reply
        if request.allows_one_call:
            message = _with_one_call(message)
        if self.manner in protocol.stream_quirks and not QUIRKS[self.manner].lacks_calls(request):
            return QUIRKS[self.manner].send(message, request)
        return _MANNERS.get(self.manner, _plainly)(message, self.seconds, request)


def _with_one_call(message: Json) -> Json:
    """A real backend heeds that limit, so a gateway that sets it need not be ready for a second call."""
    blocks = message["content"]
    calls = [place for place, block in enumerate(blocks) if block["type"] == "tool_use"]
    return message | {"content": blocks[: calls[0] + 1]} if calls[1:] else message


def read_answers(written: str) -> list[StagedAnswer]:
    if written.lstrip().startswith("{"):
        return [StagedAnswer(_read_message(written))]
    return [_read_answer(one.strip().lower()) for one in written.split(",")]


def _read_message(written: str) -> Json:
    message = parse_object(written) or {}
    try:
        MESSAGES.events(message, BackendRequest(MESSAGES, {}))
        _ = message["stop_reason"], message["usage"]["input_tokens"] + message["usage"]["output_tokens"]
    except (LookupError, TypeError, AttributeError):
        raise MsgconformError("an answer in JSON is a message with content, stop_reason and usage") from None
    return message


def _read_answer(written: str) -> StagedAnswer:
    parts = _ANSWER.fullmatch(written)
    if not parts or not (parts[1] in REPLIES or written in REFUSALS):
        raise MsgconformError(
            f"there is no answer {brief(written)}; there are {', '.join([*REPLIES, *REFUSALS])}"
        )
    reply, manner = parts[1], parts[2] or ""
    if manner and manner not in (manners := [*_MANNERS, *QUIRKS]):
        raise MsgconformError(f"there is no manner {brief(manner)}; there are {', '.join(manners)}")
    if manner in QUIRKS and reply != QUIRKS[manner].reply:
        raise MsgconformError(f"{manner} is made for one reply: write {QUIRKS[manner].reply}+{manner}")
    return StagedAnswer(reply, manner, float(parts[3] or 0))


def _with_headers(answer: BackendResponse, headers: dict[str, str]) -> BackendResponse:
    return replace(answer, headers={**answer.headers, **headers})


def _plainly(message: Json, _: float, request: BackendRequest) -> BackendResponse:
    return request.protocol.plainly(message, request)


def _with_advice(message: Json, _: float, request: BackendRequest) -> BackendResponse:
    return _with_headers(request.protocol.plainly(message, request), {ADVICE_HEADERS[1]: "allowed"})


def _breaking_off(ending: Ending, message: Json, silence: float, request: BackendRequest) -> BackendResponse:
    """Stops half-way through the last block or, in an empty message, right after its opening."""
    protocol = request.protocol
    if not request.wants_stream and ending is Ending.ERROR and protocol.carries(Capability.ERROR_IN_A_200):
        return replace(protocol.unstreamed(protocol.error_in_a_200(_OVERLOADED, request)), ending=ending)
    if not request.wants_stream:
        whole = protocol.plainly(message, request)
        half = whole.body[: len(whole.body) // 2]
        return replace(whole, steps=[half, _SETTLING_SECONDS + silence], ending=Ending.CUT)
    items = protocol.events(message, request)
    carrying = _carrying_last_block(items, request)
    end = carrying[len(carrying) // 2] if carrying else min(1, len(items) - 1)
    sent: list[Item] = [*items[:end], _SETTLING_SECONDS + silence]
    if ending is Ending.ERROR:
        sent += protocol.error_events(_OVERLOADED, sent)
    return replace(protocol.streaming(sent, request), ending=ending)


def _slowly(filling: list[Item], message: Json, seconds: float, request: BackendRequest) -> BackendResponse:
    """Spreads the last block over that time."""
    protocol = request.protocol
    if not request.wants_stream:
        whole = protocol.plainly(message, request)
        return replace(whole, steps=[seconds, *whole.steps])
    items = protocol.events(message, request)
    later = _carrying_last_block(items, request)[1:]
    for position in reversed(later):
        items[position:position] = [seconds / len(later), *filling]
    return protocol.streaming(items, request)


def _carrying_last_block(items: list[Item], request: BackendRequest) -> list[int]:
    """The positions of the events with its text or its arguments."""
    kinds = [request.protocol.carried_by(as_object(item)) for item in items]
    last = next(filter(None, reversed(kinds)), "")
    return [position for position, kind in enumerate(kinds) if kind == last]


_MANNERS: dict[str, Callable[[Json, float, BackendRequest], BackendResponse]] = {
    "error": partial(_breaking_off, Ending.ERROR),
    "cut": partial(_breaking_off, Ending.CUT),
    "early-end": partial(_breaking_off, Ending.EARLY),
    "stall": partial(_breaking_off, Ending.STALLED),
    "slow": partial(_slowly, []),
    "pings": partial(_slowly, [{"type": "ping"}]),
    "advice": _with_advice,
}
