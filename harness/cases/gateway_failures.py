"""Gateway mode: a backend that fails. These run last, since a gateway may rest such a backend for a while."""

from dataclasses import replace
from functools import partial

from msgconform.harness.cases.base import GATEWAY_AREA, REGISTERED, Case, case
from msgconform.harness.cases.gateway import booking, stage
from msgconform.harness.cases.parts import THINKING, streamed
from msgconform.harness.exchange import Probe, Purpose
from msgconform.harness.gateway import replies
from msgconform.harness.gateway.rendering import plainly
from msgconform.harness.gateway.staging import Refusal, breaking_off, first_then
from msgconform.harness.gateway.trip import Api, Ending
from msgconform.harness.live.prober import Prober
from msgconform.harness.rules.backend_failures import OVERFLOW
from msgconform.harness.wire.values import Json

STALL_SECONDS = 4.0
# How long after the backend's failure a gateway may keep its client waiting, its own retries included.
PATIENCE_SECONDS = 30.0
_AIMS = ("failure.*",)
_NO_RETRY, _RETRY = ({"x-should-retry": advice} for advice in ("false", "true"))
_REFUSALS = {
    "refusal": Refusal(400, "messages.1.content.0: Invalid `signature` in `thinking` block", _NO_RETRY),
    OVERFLOW: Refusal(
        400,
        "prompt is too long: 213462 tokens > 200000 maximum",
        _NO_RETRY,
        in_chat=(
            "This model's maximum context length is 200000 tokens. However, your messages resulted in "
            "213462 tokens. Please reduce the length of the messages.",
            "context_length_exceeded",
        ),
    ),
    "server-error": Refusal(500, "Internal server error", _RETRY),
    # Short, since a gateway that retries will wait it out.
    "overloaded": Refusal(529, "Overloaded", {"retry-after": "1"} | _RETRY),
    "rate-limit": Refusal(429, "This request would exceed your rate limit", {"retry-after": "2"} | _RETRY),
}


def _break_off(prober: Prober, ending: Ending, message: Json, silence: float = 0.0, **fields: object) -> None:
    outgoing = prober.post(streamed(booking(prober)) | fields)
    stage(
        prober,
        replace(outgoing, timeout=PATIENCE_SECONDS + silence),
        partial(breaking_off, message, ending, silence),
    )


def _break_off_anywhere(prober: Prober, ending: Ending) -> None:
    """In text, in a call's input, before any content, and in thinking."""
    for message in (replies.short(), replies.long_call(), replies.empty()):
        _break_off(prober, ending, message)
    with prober.attempt():
        _break_off(prober, ending, replies.thought(), thinking=THINKING)


@case(GATEWAY_AREA, *_AIMS, quick=True)
def failure_in_stream(prober: Prober) -> None:
    _break_off_anywhere(prober, Ending.ERROR)
    if prober.facts.backend_api == Api.CHAT:
        _break_off(prober, Ending.ERROR, replies.short(), stream=False)


@case(GATEWAY_AREA, *_AIMS)
def failure_cut(prober: Prober) -> None:
    _break_off_anywhere(prober, Ending.CUT)
    _break_off(prober, Ending.CUT, replies.short(), stream=False)


@case(GATEWAY_AREA, *_AIMS)
def failure_early_end(prober: Prober) -> None:
    _break_off_anywhere(prober, Ending.EARLY)


@case(GATEWAY_AREA, *_AIMS)
def failure_stall(prober: Prober) -> None:
    _break_off(prober, Ending.STALLED, replies.short(), STALL_SECONDS)


@case(GATEWAY_AREA, *_AIMS)
def failure_once(prober: Prober) -> None:
    """A gateway that tries again must not splice the two replies."""
    for first in (_REFUSALS["server-error"], partial(breaking_off, replies.short(), Ending.CUT, 0.0)):
        stage(
            prober, streamed(booking(prober)), partial(first_then, first, partial(plainly, replies.short()))
        )


def _refuse(name: str, prober: Prober) -> None:
    for is_streamed in (False, True):
        stage(
            prober,
            booking(prober, stream=is_streamed),
            _REFUSALS[name],
            Probe(purpose=Purpose.STAGED, part=name),
        )


for _name in _REFUSALS:
    REGISTERED.append(
        Case(GATEWAY_AREA, f"failure-{_name}", _AIMS, partial(_refuse, _name), _name == "overloaded")
    )
