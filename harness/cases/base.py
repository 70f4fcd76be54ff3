"""What a case is: it sends requests and asserts nothing. The rules judge whatever comes back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from msgconform.harness.live.obstacles import Blocked, Diagnosis
from msgconform.harness.live.prober import Prober
from msgconform.harness.wire.values import Json

Script = Callable[[Prober], None]


@dataclass(frozen=True)
class Case:
    area: str
    name: str
    # Patterns of the rule ids that are left without a verdict if the case is blocked.
    aims: Sequence[str]
    script: Script

    @property
    def id(self) -> str:
        return f"{self.area}::{self.name}"

    def run(self, prober: Prober) -> str | None:
        """Returns why the case could not finish, if so."""
        try:
            self.script(prober)
        except Blocked as obstacle:
            prober.note_obstacle(self.aims, str(obstacle))
            return str(obstacle)
        except Diagnosis:
            return "the run has stopped"
        return None


REGISTERED: list[Case] = []


def case(area: str, *aims: str) -> Callable[[Script], None]:
    """Registers a function as a case, under the function's name."""
    return lambda script: REGISTERED.append(Case(area, script.__name__.replace("_", "-"), aims, script))


def user(content: str | list[Json]) -> Json:
    return {"role": "user", "content": content}


def assistant(content: str | list[Json]) -> Json:
    return {"role": "assistant", "content": content}


def text(words: str) -> Json:
    return {"type": "text", "text": words}


def both_forms(body: Json) -> tuple[Json, Json]:
    return body, body | {"stream": True}
