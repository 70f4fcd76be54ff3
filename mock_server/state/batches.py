"""The batches of a mock. The state of one follows from the time, so moving the clock moves it on."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.state.ordered_store import OrderedStore

MAX_BATCHES = 1000
LIFETIME = timedelta(hours=24)
RESULTS_KEPT = timedelta(days=29)
CANCELING_TAKES = timedelta(seconds=1)
OUTCOMES = ("succeeded", "errored", "canceled", "expired")


@dataclass(frozen=True, slots=True)
class Result:
    outcome: str
    json: bytes


@dataclass
class Batch:
    """Its requests fall due one by one, evenly over `duration`. Those not due when it stops are lost."""

    id: str
    custom_ids: list[str]
    created_at: datetime
    duration: timedelta
    clock: Clock
    """That of the session that made it."""
    cancel_initiated_at: datetime | None = None
    answers: list[Result] = field(default_factory=list)
    """For the first requests, in order. They are worked out ahead of time, and shown only at the end."""
    answered_at: datetime | None = None
    stored_bytes: int = 0

    @property
    def expires_at(self) -> datetime:
        return self.created_at + LIFETIME

    @property
    def answers_due(self) -> int:
        allowed = (self.cancel_initiated_at or self.expires_at) - self.created_at
        total = len(self.custom_ids)
        return total if allowed >= self.duration else total * allowed // self.duration

    def ended_at(self, now: datetime) -> datetime | None:
        if self.answered_at is None:
            return None
        end = self.created_at + min(self.duration, LIFETIME)
        if self.cancel_initiated_at:
            end = min(end, self.cancel_initiated_at + CANCELING_TAKES)
        end = max(end, self.answered_at)
        return end if end <= now else None

    def archived_at(self, now: datetime) -> datetime | None:
        moment = self.created_at + RESULTS_KEPT
        return moment if moment <= now and self.ended_at(now) else None

    def status(self, now: datetime) -> str:
        if self.ended_at(now):
            return "ended"
        return "canceling" if self.cancel_initiated_at else "in_progress"

    def results(self) -> list[Result]:
        """For every request, once the batch has ended."""
        outcome = "canceled" if self.cancel_initiated_at else "expired"
        lost = Result(outcome, b'{"type":"%b"}' % outcome.encode())
        answers = self.answers[: self.answers_due]
        return answers + [lost] * (len(self.custom_ids) - len(answers))

    def request_counts(self, now: datetime) -> dict[str, int]:
        """As in the real API, every request counts as processing until the whole batch has ended."""
        if not self.ended_at(now):
            return {"processing": len(self.custom_ids), **dict.fromkeys(OUTCOMES, 0)}
        return {"processing": 0, **{outcome: self._final_counts[outcome] for outcome in OUTCOMES}}

    @lazy
    def _final_counts(self) -> Counter[str]:
        return Counter(result.outcome for result in self.results())


class BatchStore:
    def __init__(self, max_bytes: int) -> None:
        self.stored: OrderedStore[Batch] = OrderedStore()
        self._max_bytes = max_bytes
        self._stored_bytes = 0

    def find(self, batch_id: str) -> Batch:
        if (batch := self.stored.get(batch_id)) is None:
            raise ApiError(f"Message Batch {batch_id} not found.", 404)
        return batch

    def delete(self, batch: Batch) -> None:
        self._stored_bytes -= batch.stored_bytes
        self.stored.delete(batch.id)

    def reserve(self, batch: Batch, size: int, places: int = 0) -> bool:
        """Makes room by forgetting the oldest batches that have ended."""
        limit = self._max_bytes
        if batch.stored_bytes + size > limit:
            return False
        while self._stored_bytes + size > limit or len(self.stored) + places > MAX_BATCHES:
            ended = (other for other in self.stored if other.ended_at(other.clock.now()))
            if (oldest := next(ended, None)) is None:
                return False
            self.delete(oldest)
        batch.stored_bytes += size
        self._stored_bytes += size
        return True
