"""The time of a mock, which tests can move."""

import time
from datetime import UTC, datetime, timedelta

MAX_ADVANCE = timedelta(days=36500)
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
SECOND = 1_000_000
"""In the unit of `Clock.microseconds`."""


class Clock:
    """Follows real time or, given a start, stands still there. Either way it can be moved forward."""

    def __init__(self, start: datetime | None = None) -> None:
        self._start = None if start is None else (start.astimezone(UTC) - EPOCH) // MICROSECOND
        self._ahead = 0

    def microseconds(self) -> int:
        """Since 1970."""
        return (time.time_ns() // 1000 if self._start is None else self._start) + self._ahead

    def now(self) -> datetime:
        return as_datetime(self.microseconds())

    def advance(self, seconds: float) -> None:
        if not 0 <= seconds <= MAX_ADVANCE.total_seconds() - self._ahead / SECOND:
            raise ValueError("the clock moves only forward, and by at most 100 years in all")
        self._ahead += timedelta(seconds=seconds) // MICROSECOND


class SessionClock(Clock):
    """Goes with the mock's clock, and can be moved ahead of it."""

    def __init__(self, shared: Clock) -> None:
        super().__init__()
        self._shared = shared

    def microseconds(self) -> int:
        return self._shared.microseconds() + self._ahead


def as_datetime(microseconds: int) -> datetime:
    return EPOCH + microseconds * MICROSECOND
