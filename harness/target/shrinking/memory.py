"""What one process has learnt from refusals, so that it pays for each lesson once."""

from dataclasses import dataclass, field

from msgconform.harness.exchange.refusal import Refusal
from msgconform.harness.target.shrinking.suspects import Suspect
from msgconform.harness.wire.values import Json

# What one process may spend on shrinking. Only requests that are accepted cost tokens.
MAX_SHRINKING_REQUESTS = 600
MAX_SHRINKING_TOKENS = 200_000


@dataclass(frozen=True)
class Cause:
    part: Suspect
    smallest: Json
    refusal: Refusal


@dataclass
class Memory:
    # The preflight is not shrunk, so this is set when the cases are planned.
    requests_left: int = 0
    tokens_left: int = MAX_SHRINKING_TOKENS
    causes: list[Cause] = field(default_factory=list)
    unexplained: list[Refusal] = field(default_factory=list)
    # In tokens of prompt and reply: the most that fitted, and the least plain text that was refused.
    most_accepted: int = 0
    least_refused: tuple[int, Refusal] | None = None
