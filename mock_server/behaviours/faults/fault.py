"""What a fault is: a name, and what it does at the stages that `api/hooks.py` lists."""

from collections.abc import Iterable
from dataclasses import dataclass

from msgconform.mock_server.api.hooks import Stages

IMPLIED_TOKENS_PER_SECOND = 100.0


@dataclass(eq=False)
class Fault(Stages):
    slug: str
    when: str
    effect: str
    """With `when`, its row in docs/mock-faults.md."""
    needs_pace: bool = False
    """It would not show in a reply that takes no time."""


def pace_for(faults: Iterable[Fault], tokens_per_second: float | None) -> float | None:
    needs_pace = any(fault.needs_pace for fault in faults)
    return tokens_per_second or (IMPLIED_TOKENS_PER_SECOND if needs_pace else None)
