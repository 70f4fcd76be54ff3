"""When a request is sent again, and after how long."""

from collections.abc import Sequence

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import TransportFaultKind, retry_after_seconds

FIRST_PAUSE = 0.5
LONGEST_WAIT = 60.0
RETRIES_WHEN_BUSY = 5
# 503 also means "still loading", which deserves a quick diagnosis.
RETRIES_WHEN_UNAVAILABLE = 2


def pause_before_retry(parsed: ParsedExchange, earlier_pauses: Sequence[float]) -> float | None:
    """None if this attempt is the last."""
    if len(earlier_pauses) >= _retries_for(parsed):
        return None
    asked = retry_after_seconds(parsed.headers.get("retry-after", ""))
    pause = FIRST_PAUSE * 2.0 ** len(earlier_pauses) if asked is None else asked
    return pause if sum(earlier_pauses) + pause <= LONGEST_WAIT else None


def _retries_for(parsed: ParsedExchange) -> int:
    if parsed.is_throttled:
        return RETRIES_WHEN_UNAVAILABLE if parsed.status == 503 else RETRIES_WHEN_BUSY
    # One failure on a valid request may be chance; the same one twice is a refusal.
    has_failed = parsed.status >= 500 or (parsed.ok and parsed.error is not None)
    got_nothing = not parsed.status and parsed.breakage is TransportFaultKind.CUT
    return 1 if got_nothing or (has_failed and parsed.intent.feature) else 0
