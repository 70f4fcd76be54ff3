"""Gateway mode: a backend that fails. These run last, since a gateway may rest such a backend for a while."""

from dataclasses import replace
from functools import partial

from msgconform.harness.cases.base import GATEWAY_AREA, REGISTERED, Case, case
from msgconform.harness.cases.parts import THINKING, streamed
from msgconform.harness.exchange.backend import Api, Ending
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.gateway import replies
from msgconform.harness.gateway.cases.content import booking, stage
from msgconform.harness.gateway.rendering import plainly
from msgconform.harness.gateway.rules.failures import OVERFLOW
from msgconform.harness.gateway.staging import Refusal, breaking_off, first_then
from msgconform.harness.target.session import Session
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


def _break_off(
    session: Session, ending: Ending, message: Json, silence: float = 0.0, **fields: object
) -> None:
    outgoing = session.post(streamed(booking(session)) | fields)
    stage(
        session,
        replace(outgoing, timeout=PATIENCE_SECONDS + silence),
        partial(breaking_off, message, ending, silence),
    )


def _break_off_anywhere(session: Session, ending: Ending) -> None:
    """In text, in a call's input, before any content, and in thinking."""
    for message in (replies.short(), replies.long_call(), replies.empty()):
        _break_off(session, ending, message)
    with session.attempt():
        _break_off(session, ending, replies.thought(), thinking=THINKING)


@case(GATEWAY_AREA, *_AIMS, quick=True)
def failure_in_stream(session: Session) -> None:
    _break_off_anywhere(session, Ending.ERROR)
    if session.facts.backend_api == Api.CHAT:
        _break_off(session, Ending.ERROR, replies.short(), stream=False)


@case(GATEWAY_AREA, *_AIMS)
def failure_cut(session: Session) -> None:
    _break_off_anywhere(session, Ending.CUT)
    _break_off(session, Ending.CUT, replies.short(), stream=False)


@case(GATEWAY_AREA, *_AIMS)
def failure_early_end(session: Session) -> None:
    _break_off_anywhere(session, Ending.EARLY)


@case(GATEWAY_AREA, *_AIMS)
def failure_stall(session: Session) -> None:
    _break_off(session, Ending.STALLED, replies.short(), STALL_SECONDS)


@case(GATEWAY_AREA, *_AIMS)
def failure_once(session: Session) -> None:
    """A gateway that tries again must not splice the two replies."""
    for first in (_REFUSALS["server-error"], partial(breaking_off, replies.short(), Ending.CUT, 0.0)):
        stage(
            session, streamed(booking(session)), partial(first_then, first, partial(plainly, replies.short()))
        )


def _refuse(name: str, session: Session) -> None:
    for is_streamed in (False, True):
        stage(
            session,
            booking(session, stream=is_streamed),
            _REFUSALS[name],
            Intent(purpose=Purpose.STAGED, part=name),
        )


for _name in _REFUSALS:
    REGISTERED.append(
        Case(GATEWAY_AREA, f"failure-{_name}", _AIMS, partial(_refuse, _name), _name == "overloaded")
    )
