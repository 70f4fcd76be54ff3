"""Limits per minute on requests and tokens, as buckets that refill steadily on the mock's clock."""

import math
from datetime import datetime, timedelta
from typing import NamedTuple

from msgconform.mock_server.clock import Clock
from msgconform.mock_server.core.reply import Usage
from msgconform.mock_server.errors import ApiError

MAX_DEBT_MINUTES = 60


def _timestamp(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds")[:19] + "Z"


class _Report(NamedTuple):
    limit: int
    remaining: int
    full_at: datetime


class _Bucket:
    def __init__(self, name: str, limit: int | None, nominal_limit: int) -> None:
        """Without a `limit`, it reports the nominal one and is full again for each request."""
        self.name = name
        self.limit = int(limit or nominal_limit)
        self.level = float(self.limit)
        self._is_enforced = limit is not None

    def refill(self, seconds: float) -> None:
        refilled = self.level + seconds * self.limit / 60 if self._is_enforced else self.limit
        self.level = min(refilled, self.limit)

    def take(self, amount: int) -> None:
        self.level = max(self.level - amount, -MAX_DEBT_MINUTES * self.limit)

    def seconds_until(self, level: float) -> int:
        return max(0, math.ceil(round((level - self.level) * 60 / self.limit, 6)))


class RateLimiter:
    """A request is let in while no bucket is empty. Its tokens are taken afterwards, and may overdraw."""

    def __init__(
        self,
        clock: Clock,
        requests_per_minute: int | None = None,
        input_tokens_per_minute: int | None = None,
        output_tokens_per_minute: int | None = None,
    ) -> None:
        self._clock = clock
        self._refilled_at = clock.now()
        self._requests = _Bucket("requests", requests_per_minute, 10_000)
        self._input = _Bucket("input-tokens", input_tokens_per_minute, 10_000_000)
        self._output = _Bucket("output-tokens", output_tokens_per_minute, 2_000_000)
        self._buckets = (self._requests, self._input, self._output)

    def admit(self) -> None:
        now = self._clock.now()
        for bucket in self._buckets:
            bucket.refill(max(0, (now - self._refilled_at).total_seconds()))
        self._refilled_at = now
        slowest = max(self._buckets, key=lambda bucket: bucket.seconds_until(1))
        if wait := slowest.seconds_until(1):
            error = ApiError(
                f"This request would exceed your organization's rate limit of {slowest.limit:,} "
                f"{slowest.name.replace('-', ' ')} per minute.",
                429,
            )
            error.headers = {**self._headers(), "retry-after": str(wait)}
            raise error

    def charge(self, usage: Usage) -> dict[str, str]:
        """Returns the headers that report what is left. As in the real API, cache reads are free."""
        self._requests.take(1)
        self._input.take(usage.input.uncached + usage.input.cache_write_5m + usage.input.cache_write_1h)
        self._output.take(usage.output_tokens)
        return self._headers()

    def headers_when_spent(self, seconds: int) -> dict[str, str]:
        """Those of a 429 on cue: no request is left for this long."""
        return self._headers() | {
            "anthropic-ratelimit-requests-remaining": "0",
            "anthropic-ratelimit-requests-reset": _timestamp(self._clock.now() + timedelta(seconds=seconds)),
        }

    def _headers(self) -> dict[str, str]:
        reports = {bucket.name: self._report(bucket) for bucket in self._buckets}
        sent, received = reports["input-tokens"], reports["output-tokens"]
        reports["tokens"] = _Report(
            sent.limit + received.limit,
            sent.remaining + received.remaining,
            max(sent.full_at, received.full_at),
        )
        headers = {}
        for name, (limit, remaining, reset) in reports.items():
            headers[f"anthropic-ratelimit-{name}-limit"] = str(limit)
            headers[f"anthropic-ratelimit-{name}-remaining"] = str(remaining)
            headers[f"anthropic-ratelimit-{name}-reset"] = _timestamp(reset)
        return headers

    def _report(self, bucket: _Bucket) -> _Report:
        remaining = max(0, int(bucket.level))
        if bucket is not self._requests:
            remaining = min(round(remaining, -3), bucket.limit)
        full_at = self._refilled_at + timedelta(seconds=bucket.seconds_until(bucket.limit))
        return _Report(bucket.limit, remaining, full_at)
