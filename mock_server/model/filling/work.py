"""Bounds the work on a client's schemas, which may be recursive or explosive."""

from msgconform.mock_server.server.workers import Load, expect

MAX_STEPS = 100_000
MAX_LIGHT_STEPS = 2000
BYTES_PER_STEP = 16


class OutOfStepsError(Exception):
    pass


class Work:
    """Counts steps rather than time, so that a schema gives the same value on every machine."""

    def __init__(self) -> None:
        self._steps = 0
        self._paid_for: set[str] = set()

    def spend(self, steps: int = 1) -> None:
        self._steps += steps
        if self._steps > MAX_LIGHT_STEPS:
            expect(Load.HARD)
            if self._steps > MAX_STEPS:
                raise OutOfStepsError

    def spend_on(self, data: bytes | str) -> None:
        self.spend(1 + len(data) // BYTES_PER_STEP)

    def spend_once(self, subject: str, steps: int) -> None:
        if subject not in self._paid_for:
            self._paid_for.add(subject)
            self.spend(steps)
