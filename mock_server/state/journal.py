"""The latest requests and what became of them, with keys masked in whatever leaves it."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import orjson

from msgconform._common.masking import Masker
from msgconform._common.private_values import in_request
from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.canonical import fitted
from msgconform.mock_server.core.clock import as_datetime
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.model.blocks import ToolUse
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.state.sessions import session_of

MAX_ENTRIES = 1000
MAX_JOURNAL_BYTES = 24 * 1024 * 1024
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


class Heading:
    """A request up to its body, as it came."""

    def __init__(self, method: str, path: str, headers: Mapping[str, str]) -> None:
        self.method = method
        self.session = session_of(headers)
        self.size = len(path) + sum(map(len, headers)) + sum(map(len, headers.values()))
        self._path = path
        self._headers = headers

    @lazy
    def masker(self) -> Masker:
        return self.masker_with(None)

    def masker_with(self, body: bytes | None) -> Masker:
        """Labels stay, since tests assert on what their app sent."""
        privates = in_request(self._path, self._headers, body)
        return Masker((private for private in privates if not private.is_label), body)

    @lazy
    def masked_path(self) -> str:
        return self.masker.text(self.masker.path(self._path))

    def masked_headers(self) -> dict[str, str]:
        masked = self.masker.headers(self._headers)
        return {self.masker.text(name): _encodable(value) for name, value in masked.items()}


class OpenEntry:
    """Filled in while the request is served, and always before the client can see the outcome."""

    status: int | None = None
    cue: str | None = None
    problem: str | None = None
    gist = ""
    """A few words on a reply, for the log."""
    _body: bytes | None = None
    _reply: bytes | None = None
    _is_error = False

    def __init__(
        self, request_id: str, microseconds: int, method: str, path: str, headers: Mapping[str, str]
    ) -> None:
        self.id = request_id
        self.started = time.monotonic()
        self.heading = heading = Heading(method, path, headers)
        self.session = heading.session
        self._microseconds = microseconds

    @property
    def size(self) -> int:
        return self.heading.size + len(self._body or b"") + len(self._reply or b"")

    def masked(self, text: str) -> str:
        return self.heading.masker.text(text)

    def keep_body(self, body: bytes) -> None:
        self._body = body if len(body) <= MAX_BODY_BYTES else None

    def keep_reply(self, body: bytes, *, is_error: bool = False) -> None:
        self._reply = fitted(body) if len(body) <= MAX_BODY_BYTES else None
        self._is_error = is_error

    def note_reply(self, reply: Reply, *, is_stream: bool) -> None:
        charged = reply.usage.input
        read = charged.uncached + charged.cache_read + charged.cache_write_5m + charged.cache_write_1h
        ending = reply.stop_reason
        calls = [block.heading for block in reply.blocks if isinstance(block, ToolUse)]
        if calls and (names := [call["name"] for call in calls if call["type"] == "tool_use"]):
            ending += f" ({', '.join(names)})"
        self.gist = (
            f"{reply.model}{' stream' * is_stream}, {read} in, {reply.usage.output_tokens} out, {ending}"
        )

    def note_problem(self, problem: str) -> None:
        self.problem = self.problem or self.masked(problem)

    def snapshot(self) -> JournalEntry:
        masker, headers = self.heading.masker_with(self._body), self.heading.masked_headers()
        return JournalEntry(
            id=self.id,
            time=as_datetime(self._microseconds).isoformat(timespec="milliseconds"),
            method=self.heading.method,
            path=self.heading.masked_path,
            headers=headers,
            body=_parsed(self._body and masker.request_body(self._body)),
            status=self.status,
            reply=_parsed(self._reply and masker.body(self._reply, is_error=self._is_error)),
            cue=self.cue and self.masked(self.cue),
            problem=self.problem and masker.text(self.problem),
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
    """A test's thread reads it while the server's writes."""

    def __init__(self) -> None:
        self._entries: BoundedMap[OpenEntry, None] = BoundedMap(MAX_ENTRIES, MAX_JOURNAL_BYTES)

    @property
    def dropped(self) -> int:
        return self._entries.dropped

    def add(self, entry: OpenEntry) -> None:
        self._entries.put(entry, None, entry.size)

    def close(self, entry: OpenEntry) -> None:
        """Counts its size again, now that it is complete."""
        self._entries.resize(entry, entry.size)

    def entries(self, session: str | None = None) -> list[OpenEntry]:
        """Oldest first. The session None is everyone."""
        return [entry for entry in self._entries.oldest_first() if session in (None, entry.session)]

    def clear(self, session: str | None = None) -> None:
        self._entries.remove_where(lambda entry: session in (None, entry.session))
        if session is None:
            self._entries.dropped = 0
