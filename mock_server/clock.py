"""The time of a mock, which tests can move."""

from datetime import UTC, datetime, timedelta

MAX_ADVANCE = timedelta(days=36500)


class Clock:
    """Follows real time or, given a start, stands still there. Either way it can be moved forward."""

    def __init__(self, start: datetime | None = None) -> None:
        self._start = start and start.astimezone(UTC)
        self._ahead = timedelta()

    def now(self) -> datetime:
        return (self._start or datetime.now(UTC)) + self._ahead

    def advance(self, seconds: float) -> None:
        if not 0 <= seconds <= (MAX_ADVANCE - self._ahead).total_seconds():
            raise ValueError("the clock moves only forward, and by at most 100 years in all")
        self._ahead += timedelta(seconds=seconds)
