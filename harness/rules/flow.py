"""Gateway mode: events pass as they come, and so does the news that the client has left."""

from functools import partial

from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.gateway.passage import Passage
from msgconform.harness.gateway.trip import Ending
from msgconform.harness.rules.base import (
    GATEWAY_DOCS,
    HELD,
    INFO,
    SHOULD,
    Broken,
    Undecided,
    Verdicts,
    expect,
)
from msgconform.harness.rules.gateway_base import gateway_rule
from msgconform.harness.rules.timing import spread
from msgconform.harness.wire.events import PING

TEXT, TOOL_INPUT, PINGS = "text", "tool-input", "pings"
# The least time in which a gateway can be expected to notice that its client has gone.
_NOTICE_SECONDS = 1.0


def keeps_pace(seen: Seen) -> bool:
    trips = seen.exchange.trips
    return spread(seen) >= trips[-1].seconds / 3 if trips else False


def _flows(part: str, passage: Passage) -> Verdicts:
    seen = passage.seen
    if seen.probe.purpose is not Purpose.PACED or seen.probe.part != part or not seen.stream:
        return
    if keeps_pace(seen):
        yield HELD
    # One try may have met a busy machine.
    elif seen.earlier and passage.trip.ending is Ending.WHOLE:
        expected = f"events over the {passage.trip.seconds:.1f} s that the backend took"
        yield Broken("the stream", expected, f"all of them within {spread(seen):.2f} s")


gateway_rule("flow.text", SHOULD, "Text is passed on as the backend sends it.", GATEWAY_DOCS)(
    partial(_flows, TEXT)
)
gateway_rule(
    "flow.tool-input",
    SHOULD,
    "A call's input is passed on as the backend sends it, or pings fill the wait.",
    GATEWAY_DOCS,
)(partial(_flows, TOOL_INPUT))


@gateway_rule(
    "flow.pings",
    INFO,
    "A Messages backend's pings are passed on. A gateway that drops them has to send its own.",
    GATEWAY_DOCS,
)
def _(passage: Passage) -> Verdicts:
    seen = passage.seen
    if seen.probe.purpose is Purpose.PACED and seen.probe.part == PINGS and seen.stream:
        yield expect(any(event.kind == PING for event in seen.stream.events), "the stream", "pings", "none")


@gateway_rule(
    "flow.hang-up", SHOULD, "When the client hangs up on a stream, the gateway ends the backend's request."
)
def _(passage: Passage) -> Verdicts:
    seen, trip = passage.seen, passage.trip
    if seen.probe.purpose is not Purpose.HANG_UP:
        return
    if not seen.breakage or (trip.seconds - seen.seconds < _NOTICE_SECONDS and trip.ending is Ending.WHOLE):
        yield Undecided("the backend had finished before the suite could hang up")
    else:
        actual = f"the gateway reads on to the end, {trip.seconds:.1f} s after the request"
        yield expect(trip.ending is Ending.CANCELLED, "the backend's connection", "it is closed", actual)
