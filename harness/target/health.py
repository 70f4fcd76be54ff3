"""Tells when a target that passed the preflight is no longer worth asking, so that a run ends soon."""

from collections import Counter

from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.raw import Breakage, Endpoint
from msgconform.harness.target.obstacles import Diagnosis
from msgconform.harness.target.reception import Excess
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

    def count(self, seen: Seen) -> Diagnosis | None:
        """Returns why the run should stop, if so."""
        setback = obstruction(seen) or _waste(seen)
        self._costly += bool(setback) and not seen.is_throttled
        for kind in ("requests", "streamed requests" if seen.wants_stream else "unstreamed requests"):
            self._in_a_row[kind] = self._in_a_row[kind] + 1 if setback else 0
            if self._in_a_row[kind] >= MAX_SETBACKS_IN_A_ROW:
                return Diagnosis(f"{MAX_SETBACKS_IN_A_ROW} {kind} in a row got nowhere: {setback}.")
        if setback and self._costly >= MAX_COSTLY_SETBACKS:
            return Diagnosis(f"{MAX_COSTLY_SETBACKS} requests got nowhere; for the last, {setback}.")
        return None

    def wants_control(self, seen: Seen) -> bool:
        """Whether to send a plain request, which tells a defect from a target that no longer works at all.

        Each control that works doubles the wait for the next, so a run has only a few.
        """
        self._garbled_in_a_row = self._garbled_in_a_row + 1 if garbling(seen) else 0
        if self._garbled_in_a_row < self._patience:
            return False
        self._patience *= 2
        return True


def obstruction(seen: Seen) -> str | None:
    """Why the exchange says nothing about the target, if so."""
    fault = seen.exchange.fault
    if seen.is_throttled:
        return f"the server stays busy after retries ({seen.outcome})"
    if fault and fault.kind is Breakage.GAVE_UP:
        return fault.detail + ("" if isinstance(fault, Excess) else "; --target-timeout sets the time limit")
    return None


def is_bloated(seen: Seen) -> bool:
    body = seen.raw or b""
    beyond = len(body) + _BYTES_PER_PIECE * sum(map(body.count, b"\r\n{[")) - MAX_REPLY_BYTES
    if beyond <= 0 or seen.exchange.endpoint is not Endpoint.MESSAGES:
        return False
    # A refusal may quote the request, and what the server's own tools fetch has no limit.
    explained = MAX_REPLY_BYTES_PER_TOKEN * (seen.limit or 0) + 2 * len(seen.exchange.request.body or b"")
    may_fetch = "mcp_servers" in seen.asked or any("input_schema" not in tool for tool in seen.tools.values())
    return beyond > explained and not may_fetch


def _waste(seen: Seen) -> str | None:
    """Of an exchange that is judged, but too dear to repeat hundreds of times."""
    fault = seen.exchange.fault
    if fault and fault.kind is Breakage.STALLED:
        return fault.detail
    if is_bloated(seen):
        return f"the response has {len(seen.raw or b''):,} bytes, far more than was asked for"
    return None


def garbling(seen: Seen) -> str | None:
    """What came in place of a reply or a refusal, if anything."""
    fault, stream = seen.exchange.fault, seen.stream
    if seen.is_throttled or seen.breakage is Breakage.OVERRAN:
        return None
    if fault:
        return fault.detail
    if 300 <= seen.status < 400:
        return f"a redirect (HTTP {seen.status}), which is not followed"
    if seen.status >= 500:
        return seen.outcome
    if stream:
        return None if stream.stop or stream.error else "a stream that breaks off"
    if seen.json is not None or seen.exchange.endpoint is not Endpoint.MESSAGES:
        return None
    try:
        parse_json(seen.body)
    except TooDeep as error:
        return f"HTTP {seen.status} with JSON that is {error}"
    except ValueError:
        pass
    return f"HTTP {seen.status}, but no JSON object: {seen.excerpt}"
