"""Limits per minute on requests and tokens, as buckets that refill steadily on the mock's clock."""

import math
import threading
from collections.abc import Mapping, Sequence

from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.clock import SECOND, Clock, as_datetime
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.model.reply import Usage

MAX_DEBT_MINUTES = 60
MAX_REMEMBERED_REPORTS = 256
NOMINAL_LIMITS = {"requests": 10_000, "input-tokens": 10_000_000, "output-tokens": 2_000_000}


class _Bucket:
    def __init__(self, name: str, limit: int | None) -> None:
        """Without a `limit`, it reports the nominal one and is full again for each request."""
        self.name = name
        self.limit = int(limit or NOMINAL_LIMITS[name])
        self.level = float(self.limit)
        self._is_enforced = limit is not None

    def refill(self, seconds: float) -> None:
        refilled = self.level + seconds * self.limit / 60 if self._is_enforced else self.limit
        self.level = min(refilled, self.limit)

    def take(self, amount: int) -> None:
        self.level = max(self.level - amount, -MAX_DEBT_MINUTES * self.limit)

    def seconds_until(self, level: float) -> int:
        return max(0, math.ceil(round((level - self.level) * 60 / self.limit, 6)))

    def report(self) -> tuple[int, int, int]:
        """The limit, what remains of it, and the seconds until it is full. Tokens count in thousands."""
        remaining = max(0, int(self.level))
        if self.name != "requests":
            remaining = min(round(remaining, -3), self.limit)
        return self.limit, remaining, self.seconds_until(self.limit)


class RateLimiter:
    """A request is let in while no bucket is empty. Its tokens are taken afterwards, and may overdraw."""

    def __init__(
        self,
        clock: Clock,
        requests_per_minute: int | None = None,
        input_tokens_per_minute: int | None = None,
        output_tokens_per_minute: int | None = None,
    ) -> None:
        limits = (requests_per_minute, input_tokens_per_minute, output_tokens_per_minute)
        self._clock = clock
        self._refilled_at = clock.microseconds()
        self._buckets = list(map(_Bucket, NOMINAL_LIMITS, limits))
        self._is_enforced = any(limits)
        self._lock = threading.Lock()
        self._reports: BoundedMap[tuple[int, int, int], Mapping[str, str]] = BoundedMap(
            MAX_REMEMBERED_REPORTS
        )

    def admit(self) -> None:
        if not self._is_enforced:
            return
        with self._lock:
            now = self._clock.microseconds()
            for bucket in self._buckets:
                bucket.refill(max(0, now - self._refilled_at) / SECOND)
            self._refilled_at = now
            slowest = max(self._buckets, key=lambda bucket: bucket.seconds_until(1))
            if wait := slowest.seconds_until(1):
                error = ApiError(
                    f"This request would exceed your organization's rate limit of {slowest.limit:,} "
                    f"{slowest.name.replace('-', ' ')} per minute.",
                    429,
                )
                error.headers = {**_headers(self._buckets, now // SECOND), "retry-after": str(wait)}
                raise error

    def charge(self, usage: Usage) -> Mapping[str, str]:
        """Returns the headers that report what is left. As in the real API, cache reads are free."""
        sent = usage.input
        read = sent.uncached + sent.cache_write_5m + sent.cache_write_1h
        if not self._is_enforced:
            key = _like(read), _like(usage.output_tokens), self._clock.microseconds() // SECOND
            return self._reports.get(key) or self._reports.put(key, _nominal_headers(*key))
        with self._lock:
            return _charged(self._buckets, (1, read, usage.output_tokens), self._refilled_at // SECOND)

    def headers_when_spent(self, seconds: int) -> dict[str, str]:
        """Those of a 429 on cue: no request is left for this long."""
        now = self._clock.microseconds() // SECOND
        return _headers(self._buckets, self._refilled_at // SECOND if self._is_enforced else now) | {
            "anthropic-ratelimit-requests-remaining": "0",
            "anthropic-ratelimit-requests-reset": _timestamp(now + seconds),
        }


def _like(amount: int) -> int:
    """An amount for which a nominal limit reports the same, since it rounds to thousands and to seconds."""
    return amount - amount % 500 + 1 if amount % 500 and amount < 33_000 else amount


def _nominal_headers(read: int, written: int, second: int) -> Mapping[str, str]:
    return _charged([_Bucket(name, None) for name in NOMINAL_LIMITS], (1, read, written), second)


def _charged(buckets: Sequence[_Bucket], amounts: Sequence[int], second: int) -> dict[str, str]:
    for bucket, amount in zip(buckets, amounts, strict=True):
        bucket.take(amount)
    return _headers(buckets, second)


def _headers(buckets: Sequence[_Bucket], second: int) -> dict[str, str]:
    reports = {bucket.name: bucket.report() for bucket in buckets}
    sent, received = reports["input-tokens"], reports["output-tokens"]
    reports["tokens"] = (sent[0] + received[0], sent[1] + received[1], max(sent[2], received[2]))
    headers = {}
    for name, (limit, remaining, wait) in reports.items():
        headers[f"anthropic-ratelimit-{name}-limit"] = str(limit)
        headers[f"anthropic-ratelimit-{name}-remaining"] = str(remaining)
        headers[f"anthropic-ratelimit-{name}-reset"] = _timestamp(second + wait)
    return headers


def _timestamp(second: int) -> str:
    return as_datetime(second * SECOND).isoformat(timespec="seconds")[:19] + "Z"
