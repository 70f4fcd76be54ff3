"""The latest requests and what became of them, with keys masked as they are taken down."""

import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import orjson

from msgconform._common.masking import Masker, mask_mcp_tokens, mask_query, secrets_in

MAX_ENTRIES = 1000
MAX_JOURNAL_BYTES = 64 * 1024 * 1024
MAX_BODY_BYTES = 8 * 1024 * 1024


@dataclass(frozen=True)
class JournalEntry:
    """A request that the mock received, and its answer."""

    id: str
    """The `request-id` of the response."""
    time: str
    """On the mock's clock, in RFC 3339."""
    method: str
    path: str
    headers: Mapping[str, str]
    """With names in lower case."""
    body: Any
    """Parsed if it is JSON, else text. None if the mock did not read it, or it is over 8 MiB."""
    status: int | None
    """None until the response begins, and if the connection was closed before it."""
    reply: Any
    """The body of the response. For a stream, the whole message, even if the stream broke."""
    cue: str | None
    """The name or place of the cue that answered."""
    problem: str | None
    """Why the request was refused, or how its response was broken."""


class OpenEntry:
    """Filled in while the request is served, and always before the client can see the outcome."""

    def __init__(
        self, request_id: str, time: datetime, method: str, path: str, headers: Mapping[str, str]
    ) -> None:
        self._masker = Masker(secrets_in(path, headers))
        self.id = request_id
        self.time = time
        self.method = method
        self.path = self.masked(mask_query(path))
        self.headers = {
            self.masked(name): _encodable(value) for name, value in self._masker.headers(headers).items()
        }
        self.session: str | None = None
        self.status: int | None = None
        self.cue: str | None = None
        self.problem: str | None = None
        self.gist = ""
        """A few words on a reply, for the log."""
        self._body: bytes | None = None
        self._reply: bytes | None = None

    @property
    def size(self) -> int:
        header_bytes = sum(map(len, self.headers.values()))
        return len(self.path) + header_bytes + len(self._body or b"") + len(self._reply or b"")

    def masked(self, text: str) -> str:
        return self._masker.text(text)

    def keep_body(self, body: bytes) -> None:
        self._body = mask_mcp_tokens(self._masker.body(body)) if len(body) <= MAX_BODY_BYTES else None

    def keep_reply(self, body: bytes, *, is_error: bool = False) -> None:
        self._reply = self._masker.body(body, is_error=is_error) if len(body) <= MAX_BODY_BYTES else None

    def note_problem(self, problem: str) -> None:
        self.problem = self.problem or self.masked(problem)

    def snapshot(self) -> JournalEntry:
        return JournalEntry(
            id=self.id,
            time=self.time.isoformat(timespec="milliseconds"),
            method=self.method,
            path=self.path,
            headers=dict(self.headers),
            body=_parsed(self._body),
            status=self.status,
            reply=_parsed(self._reply),
            cue=self.cue and self.masked(self.cue),
            problem=self.problem,
        )


def _encodable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _parsed(body: bytes | None) -> Any:
    if body is None:
        return None
    try:
        value = orjson.loads(body)
        orjson.dumps([[[value]]])  # orjson reads deeper nesting than it writes.
    except (orjson.JSONDecodeError, orjson.JSONEncodeError):
        return body.decode(errors="replace")
    return value


class Journal:
    """A test's thread reads it while the server's writes, hence the lock."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._order: deque[OpenEntry] = deque()
        self._sizes: dict[OpenEntry, int] = {}
        self._bytes = 0
        self.dropped = 0

    def add(self, entry: OpenEntry) -> None:
        with self._lock:
            self._order.append(entry)
            self._sizes[entry] = 0
            self._trim()

    def close(self, entry: OpenEntry) -> None:
        """Counts its size, which is now known."""
        with self._lock:
            if entry in self._sizes:
                self._sizes[entry] = entry.size
                self._bytes += self._sizes[entry]
                self._trim()

    def entries(self, session: str | None = None) -> list[JournalEntry]:
        """Oldest first. The session None is everyone."""
        with self._lock:
            chosen = [entry for entry in self._order if session in (None, entry.session)]
        return [entry.snapshot() for entry in chosen]

    def clear(self, session: str | None = None) -> None:
        with self._lock:
            self._order = deque(entry for entry in self._order if session not in (None, entry.session))
            self._sizes = {entry: self._sizes[entry] for entry in self._order}
            self._bytes = sum(self._sizes.values())
            self.dropped = self.dropped if session else 0

    def _trim(self) -> None:
        while len(self._order) > MAX_ENTRIES or self._bytes > MAX_JOURNAL_BYTES:
            self._bytes -= self._sizes.pop(self._order.popleft())
            self.dropped += 1
