"""What a case is: it sends requests and asserts nothing. The rules judge whatever comes back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.obstacles import Blocked, Diagnosis
from msgconform.harness.target.session import Session

Script = Callable[[Session], None]
# These areas cost money or take minutes, so they run only when named.
COSTLY_AREAS = ("overflow", "batches", "hosted")
# Its cases exist only with --target-upstream.
GATEWAY_AREA = "gateway"


@dataclass(frozen=True)
class Case:
    area: str
    name: str
    # Patterns of the rule ids that are left without a verdict if the case is blocked.
    aims: Sequence[str]
    script: Script
    is_quick: bool = False
    # The worst case in tokens, where a rehearsal cannot tell or would be slow.
    cost: Callable[[TargetFacts], int] | None = None

    @property
    def id(self) -> str:
        return f"{self.area}::{self.name}"

    @property
    def is_costly(self) -> bool:
        return self.area in COSTLY_AREAS

    @property
    def markers(self) -> list[str]:
        return [self.area, "all", *["quick"] * self.is_quick, *["costly"] * self.is_costly]

    def run(self, session: Session) -> str | None:
        """Returns why the case could not finish, if so."""
        try:
            self.script(session)
        except Blocked as obstacle:
            session.note_obstacle(self.aims, obstacle)
            return str(obstacle)
        except Diagnosis:
            return "the run has stopped"
        return None


REGISTERED: list[Case] = []


def case(
    area: str, *aims: str, quick: bool = False, cost: Callable[[TargetFacts], int] | None = None
) -> Callable[[Script], None]:
    """Registers a function as a case, under the function's name."""

    def register(script: Script) -> None:
        REGISTERED.append(Case(area, script.__name__.strip("_").replace("_", "-"), aims, script, quick, cost))

    return register
