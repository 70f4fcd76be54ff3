"""Gateway mode: a backend that fails. These run last, since a gateway may rest such a backend for a while."""

from dataclasses import replace
from functools import partial

from msgconform.harness.cases.base import GATEWAY_AREA, REGISTERED, Case, case
from msgconform.harness.cases.parts import THINKING, streamed
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.gateway.backend.staging import REFUSALS
from msgconform.harness.gateway.cases.base import (
    booking,
    protocol_of,
    stage,
)
from msgconform.harness.gateway.protocols.base import Capability
from msgconform.harness.target.session import Session

STALL_SECONDS = 4.0
# How long after the backend's failure a gateway may keep its client waiting, its own retries included.
PATIENCE_SECONDS = 30.0
_AIMS = ("failure.*",)


def _break_off(session: Session, answer: str, silence: float = 0.0, **fields: object) -> None:
    outgoing = session.post(streamed(booking(session)) | fields)
    stage(session, replace(outgoing, timeout=PATIENCE_SECONDS + silence), answer)


def _break_off_anywhere(session: Session, manner: str) -> None:
    """In text, in a call's input, before any content, and in thinking."""
    for reply in ("short", "long-call", "empty"):
        _break_off(session, f"{reply}+{manner}")
    with session.attempt():
        _break_off(session, f"thought+{manner}", thinking=THINKING)


@case(GATEWAY_AREA, *_AIMS, quick=True)
def failure_in_stream(session: Session) -> None:
    _break_off_anywhere(session, "error")
    if protocol_of(session).carries(Capability.ERROR_IN_A_200):
        _break_off(session, "short+error", stream=False)


@case(GATEWAY_AREA, *_AIMS)
def failure_cut(session: Session) -> None:
    _break_off_anywhere(session, "cut")
    _break_off(session, "short+cut", stream=False)


@case(GATEWAY_AREA, *_AIMS)
def failure_early_end(session: Session) -> None:
    _break_off_anywhere(session, "early-end")


@case(GATEWAY_AREA, *_AIMS)
def failure_stall(session: Session) -> None:
    _break_off(session, f"short+stall={STALL_SECONDS:g}", STALL_SECONDS)


@case(GATEWAY_AREA, *_AIMS)
def failure_once(session: Session) -> None:
    """A gateway that tries again must not splice the two replies."""
    for first in ("server-error", "short+cut"):
        stage(session, streamed(booking(session)), f"{first},short")


def _refuse(name: str, session: Session) -> None:
    for is_streamed in (False, True):
        stage(
            session,
            booking(session, stream=is_streamed),
            name,
            Intent(purpose=Purpose.STAGED, part=name),
        )


for _name in REFUSALS:
    REGISTERED.append(
        Case(GATEWAY_AREA, f"failure-{_name}", _AIMS, partial(_refuse, _name), _name == "overloaded")
    )
