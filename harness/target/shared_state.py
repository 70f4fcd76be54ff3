"""What all cases of one process share."""

from dataclasses import dataclass, field

from msgconform.harness.target.client import Sender
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.health import Health
from msgconform.harness.target.obstacles import Diagnosis
from msgconform.harness.target.settings import Settings
from msgconform.harness.target.shrinking.memory import Memory
from msgconform.harness.target.watching import Backend


@dataclass
class SharedState:
    settings: Settings
    client: Sender
    facts: TargetFacts
    # Tokens of the budget that no case has claimed. Retries draw on them.
    spare: int = 0
    health: Health = field(default_factory=Health)
    refusals: Memory = field(default_factory=Memory)
    # Once it is set, nothing more is sent.
    diagnosis: str | None = None
    backend: Backend | None = None

    def give_up(self, case_id: str, diagnosis: Diagnosis) -> None:
        self.diagnosis = f"The run stopped at {case_id}. {diagnosis}"
