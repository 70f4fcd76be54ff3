"""Gateway mode: events pass as they come, and so does the news that the client has left."""

from functools import partial

from msgconform.harness.exchange.backend import Ending
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.gateway.comparison.exchange import GatewayExchange
from msgconform.harness.gateway.rules.base import gateway_rule
from msgconform.harness.rules.base import (
    GATEWAY_DOCS,
    INFO,
    PASS,
    SHOULD,
    Fail,
    Inconclusive,
    Verdicts,
    expect,
)
from msgconform.harness.rules.timing import spread
from msgconform.harness.wire.events import PING

TEXT, TOOL_INPUT, PINGS = "text", "tool-input", "pings"
# The least time in which a gateway can be expected to notice that its client has gone.
_NOTICE_SECONDS = 1.0


def keeps_pace(parsed: ParsedExchange) -> bool:
    backend_exchanges = parsed.exchange.backend_exchanges
    return spread(parsed) >= backend_exchanges[-1].seconds / 3 if backend_exchanges else False


def _flows(part: str, gateway: GatewayExchange) -> Verdicts:
    parsed = gateway.parsed
    if parsed.intent.purpose is not Purpose.PACED or parsed.intent.part != part or not parsed.stream:
        return
    if keeps_pace(parsed):
        yield PASS
    # One try may have met a busy machine.
    elif parsed.earlier and gateway.attempt.ending is Ending.WHOLE:
        expected = f"events over the {gateway.attempt.seconds:.1f} s that the backend took"
        yield Fail("the stream", expected, f"all of them within {spread(parsed):.2f} s")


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
def _(gateway: GatewayExchange) -> Verdicts:
    parsed = gateway.parsed
    if parsed.intent.purpose is Purpose.PACED and parsed.intent.part == PINGS and parsed.stream:
        yield expect(any(event.kind == PING for event in parsed.stream.events), "the stream", "pings", "none")


@gateway_rule(
    "flow.hang-up", SHOULD, "When the client hangs up on a stream, the gateway ends the backend's request."
)
def _(gateway: GatewayExchange) -> Verdicts:
    parsed, attempt = gateway.parsed, gateway.attempt
    if parsed.intent.purpose is not Purpose.HANG_UP:
        return
    if not parsed.breakage or (
        attempt.seconds - parsed.seconds < _NOTICE_SECONDS and attempt.ending is Ending.WHOLE
    ):
        yield Inconclusive("the backend had finished before the suite could hang up")
    else:
        actual = f"the gateway reads on to the end, {attempt.seconds:.1f} s after the request"
        yield expect(attempt.ending is Ending.CANCELLED, "the backend's connection", "it is closed", actual)
