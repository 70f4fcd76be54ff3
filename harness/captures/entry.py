"""What every reader yields: an exchange as its file stores it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

MAX_FILE_BYTES = 256 * 1024 * 1024
WHOLE_FILE = 0

# The keys that lead to a document's list of exchanges.
ListPath = tuple[str, ...]
Headers = Sequence[tuple[str, str]]


class Unreadable(Exception):
    """Names the cause and quotes nothing, since nothing is masked yet. The caller adds the file."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        """Without a line, the place is the exchange that is being read."""
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True)
class Part:
    """A request or a response."""

    headers: Headers
    # Put off, so that a damaged body in other traffic is never opened. None if it was not recorded.
    read_body: Callable[[], bytes | None]


@dataclass(frozen=True)
class Sent:
    method: str
    url: str
    part: Part


@dataclass(frozen=True)
class Entry:
    # None if the capture holds only the response.
    sent: Sent | None
    # 0 if no response came; None if the capture holds only the body.
    status: int | None
    received: Part


def bare_reply(body: bytes) -> Entry:
    return Entry(None, None, Part((), lambda: body))
