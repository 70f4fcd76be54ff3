"""Bounds the work on a client's schemas, which may be recursive or explosive."""

MAX_STEPS = 100_000
BYTES_PER_STEP = 16


class OutOfStepsError(Exception):
    pass


class Work:
    """Counts steps rather than time, so that a schema gives the same value on every machine."""

    def __init__(self) -> None:
        self._steps_left = MAX_STEPS

    def spend(self, steps: int = 1) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise OutOfStepsError

    def spend_on(self, data: bytes | str) -> None:
        self.spend(1 + len(data) // BYTES_PER_STEP)
