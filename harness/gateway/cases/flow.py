"""Gateway mode: a backend that takes its time, and a client that does not wait for it."""

from dataclasses import replace
from functools import partial

from msgconform.harness.cases.base import GATEWAY_AREA, case
from msgconform.harness.cases.parts import streamed
from msgconform.harness.exchange.backend import Api
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.gateway import replies
from msgconform.harness.gateway.cases.content import booking, stage
from msgconform.harness.gateway.rules.flow import PINGS, TEXT, TOOL_INPUT, keeps_pace
from msgconform.harness.gateway.staging import slowly
from msgconform.harness.target.obstacles import Lacking
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

PACED_SECONDS = 0.6
HANG_UP_SECONDS = 5.0


def _pace(session: Session, part: str, message: Json, **fields: object) -> None:
    intent = Intent(purpose=Purpose.PACED, part=part)
    first = stage(
        session, streamed(booking(session, **fields)), partial(slowly, message, PACED_SECONDS), intent
    )
    if not keeps_pace(first):
        stage(
            session,
            streamed(booking(session, **fields)),
            partial(slowly, message, 3 * PACED_SECONDS),
            intent,
            first,
        )


@case(GATEWAY_AREA, "flow.text")
def flow_text(session: Session) -> None:
    _pace(session, TEXT, replies.short())


@case(GATEWAY_AREA, "flow.tool-input")
def flow_tool_input(session: Session) -> None:
    _pace(
        session, TOOL_INPUT, replies.long_call(), tools=[replies.TOOLS[0] | {"eager_input_streaming": True}]
    )


@case(GATEWAY_AREA, "flow.pings")
def flow_pings(session: Session) -> None:
    if session.facts.backend_api == Api.CHAT:
        raise Lacking("a Chat Completions backend sends none")
    staged = partial(slowly, replies.short(), 0.1, with_pings=True)
    stage(session, streamed(booking(session)), staged, Intent(purpose=Purpose.PACED, part=PINGS))


@case(GATEWAY_AREA, "flow.hang-up")
def flow_hang_up(session: Session) -> None:
    # The client leaves after the first few words or, if the gateway holds those back, at its time limit.
    outgoing = replace(session.post(streamed(booking(session))), timeout=HANG_UP_SECONDS / 2)
    stage(
        session,
        outgoing,
        partial(slowly, replies.lengthy(), HANG_UP_SECONDS),
        Intent(purpose=Purpose.HANG_UP),
    )
