"""Gateway mode: what the client learns when the backend fails."""

from msgconform._common.text import brief
from msgconform.harness.exchange.backend import Ending
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose, TransportFaultKind, retry_after_seconds
from msgconform.harness.gateway.backend.staging import OVERFLOW
from msgconform.harness.gateway.comparison.exchange import GatewayExchange
from msgconform.harness.gateway.protocols.base import Capability
from msgconform.harness.gateway.rules.base import gateway_rule
from msgconform.harness.rules.base import (
    GATEWAY_DOCS,
    MUST,
    PASS,
    SHOULD,
    Fail,
    Inconclusive,
    Verdicts,
    at_end,
    expect,
)
from msgconform.harness.rules.overflow import is_recognisable
from msgconform.harness.wire.values import as_object, as_text, body_object, type_of

_RETRIES = "retry logic of the official SDKs"


def _is_retried(status: int) -> bool:
    return status in (408, 409, 429) or status >= 500


def _refusal_status(gateway: GatewayExchange) -> int | None:
    """The backend's, if it refused as staged and the client got an error too, in whatever form."""
    status, parsed = gateway.attempt.response.status, gateway.parsed
    return (
        status
        if parsed.intent.purpose is Purpose.STAGED
        and status >= 400
        and not gateway.attempt.objections
        and parsed.status
        and not parsed.is_accepted
        else None
    )


def _what_happened(gateway: GatewayExchange) -> str:
    attempt = gateway.attempt
    return (
        f"the backend {attempt.ending if attempt.broke_off else f'answered HTTP {attempt.response.status}'}"
    )


@gateway_rule(
    "failure.never-success",
    MUST,
    "A failure of the backend never comes out as a finished reply.",
    loses="the sign that a request failed",
)
def _(gateway: GatewayExchange) -> Verdicts:
    parsed = gateway.parsed
    if not gateway.attempt.has_failed or not parsed.status:
        return
    if gateway.looks_finished:
        actual = f"a finished message, with the stop reason {brief(parsed.stop_reason)}"
        yield Fail(at_end(parsed, "the body"), f"an error, since {_what_happened(gateway)}", actual)
    elif not (parsed.breakage and parsed.breakage.is_our_doing):
        yield PASS


def _may_end_by_closing(parsed: ParsedExchange) -> bool:
    return "content-length" not in parsed.headers and "transfer-encoding" not in parsed.headers


@gateway_rule(
    "failure.signalled",
    MUST,
    "When the backend fails mid-reply, the client gets an error or a broken connection, not a quiet end.",
    loses="the sign that a request failed",
)
def _(gateway: GatewayExchange) -> Verdicts:
    parsed, ending = gateway.parsed, gateway.attempt.ending
    # A proxy that does not read the events cannot know that the backend's own quiet end came early.
    is_known = gateway.attempt.has_failed and (
        ending is not Ending.EARLY or not gateway.carries(Capability.MESSAGES_EVENTS)
    )
    if not is_known or gateway.looks_finished or (ending is Ending.WHOLE and not parsed.ok):
        return
    expected = f"an error event or a broken connection, since {_what_happened(gateway)}"
    if not parsed.is_accepted or parsed.breakage is TransportFaultKind.CUT:
        yield PASS
    elif parsed.breakage is TransportFaultKind.STALLED and ending is not Ending.STALLED:
        yield Fail("the end of the response", expected, "the response stays open")
    elif parsed.breakage:
        yield Inconclusive("the gateway was still waiting when the suite hung up")
    elif (
        _may_end_by_closing(parsed)
        and ending in (Ending.CUT, Ending.STALLED)
        and gateway.carries(Capability.MESSAGES_EVENTS)
    ):
        yield Inconclusive("the gateway ends every response by closing the connection")
    else:
        last = parsed.stream.events[-1] if parsed.stream else "the body"
        yield Fail(last, expected, "the response ends as if all were well")


@gateway_rule(
    "failure.retry-kept",
    MUST,
    "A refusal stays one that clients do not retry, and a passing failure stays one that they do.",
    _RETRIES,
    loses="whether a failure is worth a retry",
)
def _(gateway: GatewayExchange) -> Verdicts:
    # The real API, too, may report a failure within a stream.
    if (status := _refusal_status(gateway)) and not gateway.parsed.ok:
        kind = "that clients retry" if _is_retried(status) else "that clients do not retry"
        holds = _is_retried(status) == _is_retried(gateway.parsed.status)
        yield expect(
            holds,
            "the status",
            f"HTTP {status} as from the backend, or another {kind}",
            gateway.parsed.outcome,
        )


@gateway_rule(
    "failure.status-kept",
    SHOULD,
    "The backend's 400, 429 and 529 reach the client as such; clients treat each in its own way.",
    GATEWAY_DOCS,
)
def _(gateway: GatewayExchange) -> Verdicts:
    status, found = _refusal_status(gateway), gateway.parsed.status
    if status and (gateway.parsed.ok or _is_retried(status) == _is_retried(found)):
        # A failure behind a gateway may be any 5xx, and others' word for overloaded is 503.
        holds = (
            found == status
            or 500 == status < found
            or (not gateway.carries(Capability.STATUS_529) and {status, found} == {529, 503})
        )
        yield expect(holds, "the status", f"HTTP {status}, as from the backend", gateway.parsed.outcome)


@gateway_rule("failure.retry-after-kept", SHOULD, "The backend's retry-after reaches the client.", _RETRIES)
def _(gateway: GatewayExchange) -> Verdicts:
    wanted, found = (
        one.get("retry-after") for one in (gateway.attempt.response.headers, gateway.parsed.headers)
    )
    if (status := _refusal_status(gateway)) and wanted:
        holds = found and retry_after_seconds(found) == retry_after_seconds(wanted)
        expected = f"{wanted}, as with the backend's HTTP {status}"
        yield expect(holds, "the retry-after header", expected, brief(found) if found else "absent")


def _error_of(parsed: ParsedExchange) -> dict[str, object]:
    return as_object(as_object(parsed.error).get("error"))


@gateway_rule(
    "failure.wording-kept",
    SHOULD,
    "The backend's own words for a failure reach the client, which matches on them to recover.",
    GATEWAY_DOCS,
)
def _(gateway: GatewayExchange) -> Verdicts:
    parsed = gateway.parsed
    if parsed.intent.purpose is not Purpose.STAGED or parsed.error is None or parsed.intent.part == OVERFLOW:
        return
    # What went wrong inside a server is a gateway's to keep to itself.
    if gateway.attempt.ending is not Ending.ERROR and (_refusal_status(gateway) or 500) == 500:
        return
    last = (gateway.attempt.response.body or b"").rpartition(b"data: ")[2]
    if not (wanted := gateway.protocol.error_in(body_object(last) or {})):
        return
    said = as_text(_error_of(parsed).get("message")) or parsed.body
    yield expect(wanted["message"] in said, "error.message", brief(wanted["message"]), brief(said))
    if parsed.stream and gateway.carries(Capability.MESSAGES_EVENTS):
        yield expect(
            type_of(_error_of(parsed)) == wanted["type"],
            "error.type",
            brief(wanted["type"]),
            brief(type_of(_error_of(parsed))),
        )


@gateway_rule(
    "failure.overflow-recognisable",
    SHOULD,
    "When the backend finds the prompt too long, the client gets words after which Claude Code compacts.",
    GATEWAY_DOCS,
)
def _(gateway: GatewayExchange) -> Verdicts:
    if gateway.parsed.intent.part == OVERFLOW and _refusal_status(gateway):
        yield expect(
            is_recognisable(gateway.parsed),
            "error.message",
            "prompt is too long: ...",
            gateway.parsed.outcome,
        )
