"""The part of a stream that a page shows: its ends, and the events around the offending one."""

from dataclasses import dataclass

from msgconform.reports.result import TimedEvent

EVENTS_AT_EACH_END = 3
EVENTS_ON_EACH_SIDE = 5


@dataclass(frozen=True)
class Step:
    number: int
    event: TimedEvent
    left_out_before: int
    # From 0 at the request to 100 at the last event.
    position: float | None


def timeline(events: list[TimedEvent], offending: int | None) -> list[Step]:
    last = max((event.seconds or 0 for event in events), default=0)
    steps: list[Step] = []
    for number, event in enumerate(events, 1):
        is_at_end = min(number - 1, len(events) - number) < EVENTS_AT_EACH_END
        if is_at_end or (offending and abs(number - offending) <= EVENTS_ON_EACH_SIDE):
            position = round(100 * event.seconds / last, 1) if last and event.seconds is not None else None
            steps.append(Step(number, event, number - 1 - (steps[-1].number if steps else 0), position))
    return steps
