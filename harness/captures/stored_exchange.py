"""What every reader yields: an exchange as its file stores it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

MAX_FILE_BYTES = 256 * 1024 * 1024
WHOLE_FILE = 0

# The keys that lead to a document's list of exchanges.
ListPath = tuple[str, ...]
Headers = Sequence[tuple[str, str]]


class Unreadable(Exception):
    """Names the cause and quotes no value, since nothing is masked yet. The caller adds the file."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        """Without a line, the place is the exchange that is being read."""
        super().__init__(cause)
        self.line = line


class BodyForm(Enum):
    """How a body was stored, and so how much of it is the server's own."""

    BYTES = auto()
    # Decoded by the recorder.
    TEXT = auto()
    # A JSON value that we have written out again.
    PARSED = auto()
    # Events with their names. The blank lines between them are ours.
    NAMED_EVENTS = auto()
    # Only the data of events. Their names are ours too.
    EVENT_DATA = auto()
    # A whole message, which may be the recorder's summary of a stream.
    SUMMARY = auto()


@dataclass(frozen=True)
class StoredBody:
    # None if it was not recorded, or not read.
    data: bytes | None = None
    form: BodyForm = BodyForm.BYTES
    # Why a body that the capture may hold was not read. It names the key.
    unread: str | None = None
    # The same, but it counts only if the request asked for a stream.
    unread_stream: str | None = None


@dataclass(frozen=True)
class StoredMessage:
    """A request or a response."""

    headers: Headers
    # Put off, so that a damaged body in other traffic is never opened.
    read_body: Callable[[], StoredBody]


@dataclass(frozen=True)
class StoredRequest:
    method: str
    # Empty in a log that keeps only the bodies.
    url: str
    message: StoredMessage
    # If it stands apart from the URL.
    host: str = ""


@dataclass(frozen=True)
class StoredExchange:
    # None if the capture holds only the response.
    request: StoredRequest | None
    # 0 if no response came; None if the capture holds only the body.
    status: int | None
    response: StoredMessage
    # Only an exchange in our own JSONL is named by these.
    id: str = ""
    line: int | None = None


def bare_reply(body: StoredBody) -> StoredExchange:
    return StoredExchange(None, None, StoredMessage((), lambda: body))
