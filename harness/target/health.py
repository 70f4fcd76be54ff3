"""Tells when a target that passed the preflight is no longer worth asking, so that a run ends soon."""

from collections import Counter

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, TransportFaultKind
from msgconform.harness.target.obstacles import Diagnosis
from msgconform.harness.target.response_reader import LimitExceeded
from msgconform.harness.wire.values import TooDeep, parse_json

# Requests that got nowhere: in a row, and those that cost a time limit or much memory in a run.
MAX_SETBACKS_IN_A_ROW = 3
MAX_COSTLY_SETBACKS = 20
# Far more than any reply to the request could need.
MAX_REPLY_BYTES = 256 * 1024
MAX_REPLY_BYTES_PER_TOKEN = 1024
# A line, an object or a list weighs more than its bytes.
_BYTES_PER_PIECE = 20


class Health:
    def __init__(self) -> None:
        # Also for each form alone, since a server may fail at only one.
        self._in_a_row: Counter[str] = Counter()
        self._costly = 0
        self._garbled_in_a_row = 0
        self._patience = 1

    def count(self, parsed: ParsedExchange) -> Diagnosis | None:
        """Returns why the run should stop, if so."""
        setback = obstruction(parsed) or _waste(parsed)
        self._costly += bool(setback) and not parsed.is_throttled
        for kind in ("requests", "streamed requests" if parsed.wants_stream else "unstreamed requests"):
            self._in_a_row[kind] = self._in_a_row[kind] + 1 if setback else 0
            if self._in_a_row[kind] >= MAX_SETBACKS_IN_A_ROW:
                return Diagnosis(f"{MAX_SETBACKS_IN_A_ROW} {kind} in a row got nowhere: {setback}.")
        if setback and self._costly >= MAX_COSTLY_SETBACKS:
            return Diagnosis(f"{MAX_COSTLY_SETBACKS} requests got nowhere; for the last, {setback}.")
        return None

    def wants_control(self, parsed: ParsedExchange) -> bool:
        """Whether to send a plain request, which tells a defect from a target that no longer works at all.

        Each control that works doubles the wait for the next, so a run has only a few.
        """
        self._garbled_in_a_row = self._garbled_in_a_row + 1 if garbling(parsed) else 0
        if self._garbled_in_a_row < self._patience:
            return False
        self._patience *= 2
        return True


def obstruction(parsed: ParsedExchange) -> str | None:
    """Why the exchange says nothing about the target, if so."""
    fault = parsed.exchange.fault
    if parsed.is_throttled:
        return f"the server stays busy after retries ({parsed.outcome})"
    if fault and fault.kind is TransportFaultKind.GAVE_UP:
        return fault.detail + (
            "" if isinstance(fault, LimitExceeded) else "; --target-timeout sets the time limit"
        )
    return None


def is_bloated(parsed: ParsedExchange) -> bool:
    body = parsed.raw or b""
    beyond = len(body) + _BYTES_PER_PIECE * sum(map(body.count, b"\r\n{[")) - MAX_REPLY_BYTES
    if beyond <= 0 or parsed.exchange.endpoint is not Endpoint.MESSAGES:
        return False
    # A refusal may quote the request, and what the server's own tools fetch has no limit.
    explained = MAX_REPLY_BYTES_PER_TOKEN * (parsed.limit or 0) + 2 * len(parsed.exchange.request.body or b"")
    may_fetch = "mcp_servers" in parsed.asked or any(
        "input_schema" not in tool for tool in parsed.tools.values()
    )
    return beyond > explained and not may_fetch


def _waste(parsed: ParsedExchange) -> str | None:
    """Of an exchange that is judged, but too dear to repeat hundreds of times."""
    fault = parsed.exchange.fault
    if fault and fault.kind is TransportFaultKind.STALLED:
        return fault.detail
    if is_bloated(parsed):
        return f"the response has {len(parsed.raw or b''):,} bytes, far more than was asked for"
    return None


def garbling(parsed: ParsedExchange) -> str | None:
    """What came in place of a reply or a refusal, if anything."""
    fault, stream = parsed.exchange.fault, parsed.stream
    if parsed.is_throttled or parsed.breakage is TransportFaultKind.OVERRAN:
        return None
    if fault:
        return fault.detail
    if 300 <= parsed.status < 400:
        return f"a redirect (HTTP {parsed.status}), which is not followed"
    if parsed.status >= 500:
        return parsed.outcome
    if stream:
        return None if stream.stop or stream.error else "a stream that breaks off"
    if parsed.json is not None or parsed.exchange.endpoint is not Endpoint.MESSAGES:
        return None
    try:
        parse_json(parsed.body)
    except TooDeep as error:
        return f"HTTP {parsed.status} with JSON that is {error}"
    except ValueError:
        pass
    return f"HTTP {parsed.status}, but no JSON object: {parsed.excerpt}"
