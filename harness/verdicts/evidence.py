"""An exchange as a report shows it, with a curl line that repeats it."""

from collections.abc import Sequence
from itertools import chain, repeat

from msgconform._common.masking import mask_headers
from msgconform._common.recording import Request, Response
from msgconform._common.text import shorten
from msgconform.harness.exchange.backend import Ending
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Exchange, Purpose
from msgconform.harness.verdicts.curl import curl_command
from msgconform.harness.wire.values import Json
from msgconform.reports.result import Evidence, TimedEvent

LONGEST_BODY_KEPT = 256 * 1024
MOST_EVENTS_KEPT = 2000
LONGEST_EVENT_KEPT = 1000


def evidence_of(parsed: ParsedExchange, case: Sequence[Exchange] = (), *, with_events: bool) -> Evidence:
    exchange = parsed.exchange
    arrivals = exchange.arrivals
    command = curl_command(exchange, case)
    return Evidence(
        id=exchange.id,
        curl=command.line,
        variables=command.variables,
        request=_request(exchange.request),
        response=_response(exchange.response) if exchange.response else None,
        fault=exchange.fault.detail if exchange.fault else None,
        first_byte_seconds=round(arrivals[0].seconds, 3) if arrivals else None,
        seconds=round(parsed.seconds, 3) if arrivals else None,
        events=_timeline(parsed) if with_events else [],
        backend=_backend(exchange),
    )


def _request(request: Request) -> Json:
    body = _text(request.body and request.body.rstrip(b" "))
    return {"method": request.method, "path": request.path, "headers": dict(request.headers), "body": body}


def _response(response: Response) -> Json:
    # Rules and users' tests may read any header of a response, so the unknown ones go only here.
    return {
        "status": response.status,
        "headers": mask_headers(response.headers),
        "body": _text(response.body),
    }


def _backend(exchange: Exchange) -> Json | None:
    if not exchange.backend_exchanges:
        return None
    attempt, arrivals = exchange.backend_exchanges[-1], exchange.arrivals
    # A gateway's pauses before a retry, and what a case does to hold it up, would be measured too.
    is_hindered = attempt.has_failed or exchange.intent.purpose in (
        Purpose.QUIRK,
        Purpose.PACED,
        Purpose.HANG_UP,
    )
    is_timed = arrivals and len(exchange.backend_exchanges) == 1 and not (is_hindered or exchange.fault)
    return {
        "api": attempt.protocol or "other",
        "command": attempt.command,
        "attempts": len(exchange.backend_exchanges),
        "request": _request(attempt.request),
        "response": _response(attempt.response),
        "fault": None if attempt.ending is Ending.WHOLE else f"the backend {attempt.ending}",
        "added_first_byte_seconds": _added(arrivals[0].seconds, attempt.first_byte_seconds)
        if is_timed
        else None,
        "added_seconds": _added(arrivals[-1].seconds, attempt.seconds) if is_timed else None,
    }


def _added(at_client: float, at_backend: float) -> float:
    return round(max(0.0, at_client - at_backend), 4)


def _timeline(parsed: ParsedExchange) -> list[TimedEvent]:
    events = parsed.stream.events[:MOST_EVENTS_KEPT] if parsed.stream else []
    times = chain((round(seconds, 3) for seconds in parsed.event_times), repeat(None))
    return [
        TimedEvent(shorten(event.kind, 40), shorten(event.frame.data or "", LONGEST_EVENT_KEPT), seconds)
        for event, seconds in zip(events, times, strict=False)
    ]


def _text(body: bytes | None) -> str | None:
    return None if body is None else shorten(body.decode(errors="backslashreplace"), LONGEST_BODY_KEPT)
