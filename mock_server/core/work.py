"""How code without I/O gets what only its host can give: it is a generator, and yields what it needs.

Most of all it needs a thread. Work starts on the event loop, because nearly all of it takes less time than a
change of thread. Code that sees more ahead yields a `Load`, and goes on from there on that load's thread.
"""

from collections.abc import Generator
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from msgconform._common.masking import Masker
    from msgconform._common.recording import Request

MAX_LIGHT_BYTES = 128 * 1024
MAX_MEDIUM_BYTES = 4 * 1024 * 1024

T = TypeVar("T")


class Load(IntEnum):
    """Each has one thread, so work waits only behind its like, and one huge body is parsed at a time.

    Work never moves to a lighter one, until it yields a need of another kind.
    """

    LIGHT = 0
    """A few milliseconds, on the loop."""
    MEDIUM = 1
    """In proportion to an input or output of moderate size."""
    HARD = 2
    """Out of proportion to the input, as for a PDF or an explosive schema."""
    HUGE = 3


def load_of_bytes(size: int) -> Load:
    return Load.LIGHT if size <= MAX_LIGHT_BYTES else Load.MEDIUM if size <= MAX_MEDIUM_BYTES else Load.HUGE


@dataclass(slots=True)
class ReadBody:
    """Gives the bytes of the request's body, as they came."""

    max_bytes: int


class NextTurn:
    """Goes on in the event loop, once other clients have had a turn."""


@dataclass
class Background:
    """Starts work that outlives the request, and waits for its end for at most so long."""

    work: "Work[None]"
    seconds: float


@dataclass
class Forward:
    """Sends a request to the upstream, records the exchange, and gives the response."""

    request: "Request"
    masker: "Masker"
    outlives_client: bool = False


Need = Load | ReadBody | NextTurn | Background | Forward
Work = Generator[Need, Any, T]
Computation = Generator[Load, None, T]
"""Work that needs nothing but time."""


def run_here(computation: Computation[T]) -> T:
    """On this thread, whatever its load."""
    while True:
        try:
            next(computation)
        except StopIteration as end:
            return end.value  # type: ignore[no-any-return]
