"""Gateway mode: a backend that takes its time, and a client that does not wait for it."""

from dataclasses import replace

from msgconform.harness.cases.base import GATEWAY_AREA, case
from msgconform.harness.cases.parts import streamed
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.gateway.backend import replies
from msgconform.harness.gateway.cases.base import (
    booking,
    require,
    stage,
)
from msgconform.harness.gateway.protocols.base import Capability
from msgconform.harness.gateway.rules.flow import PINGS, TEXT, TOOL_INPUT, keeps_pace
from msgconform.harness.target.session import Session

PACED_SECONDS = 0.6
HANG_UP_SECONDS = 5.0


def _pace(session: Session, part: str, reply: str, **fields: object) -> None:
    intent = Intent(purpose=Purpose.PACED, part=part)
    first = stage(session, streamed(booking(session, **fields)), f"{reply}+slow={PACED_SECONDS:g}", intent)
    if not keeps_pace(first):
        stage(
            session,
            streamed(booking(session, **fields)),
            f"{reply}+slow={3 * PACED_SECONDS:g}",
            intent,
            first,
        )


@case(GATEWAY_AREA, "flow.text")
def flow_text(session: Session) -> None:
    _pace(session, TEXT, "short")


@case(GATEWAY_AREA, "flow.tool-input")
def flow_tool_input(session: Session) -> None:
    require(session, Capability.CALL_FRAGMENTS)
    _pace(session, TOOL_INPUT, "long-call", tools=[replies.TOOLS[0] | {"eager_input_streaming": True}])


@case(GATEWAY_AREA, "flow.pings")
def flow_pings(session: Session) -> None:
    require(session, Capability.MESSAGES_EVENTS)
    stage(session, streamed(booking(session)), "short+pings=0.1", Intent(purpose=Purpose.PACED, part=PINGS))


@case(GATEWAY_AREA, "flow.hang-up")
def flow_hang_up(session: Session) -> None:
    # The client leaves after the first few words or, if the gateway holds those back, at its time limit.
    outgoing = replace(session.post(streamed(booking(session))), timeout=HANG_UP_SECONDS / 2)
    stage(
        session,
        outgoing,
        f"lengthy+slow={HANG_UP_SECONDS:g}",
        Intent(purpose=Purpose.HANG_UP),
    )
