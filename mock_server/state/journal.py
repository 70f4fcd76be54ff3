"""The latest requests and what became of them, and a line on each for the log. Keys are masked in both."""

import logging
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import orjson
from multidict import CIMultiDictProxy

from msgconform._common.masking import Masker
from msgconform._common.private_values import in_request
from msgconform._common.text import printable, shorten
from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.canonical import fitted
from msgconform.mock_server.core.clock import as_datetime
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.model.blocks import ToolUse
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.state.sessions import named_session_of, session_of

MAX_ENTRIES = 1000
MAX_JOURNAL_BYTES = 24 * 1024 * 1024
MAX_BODY_BYTES = 8 * 1024 * 1024
MAX_SENDERS = 128
MAX_SENDER_CHARS = 1024 * 1024
MAX_MASKED_CHARS = 1000
MAX_LOGGED_PROBLEM_CHARS = 500

request_logger = logging.getLogger("msgconform.mock.requests")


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


class Sender:
    """What follows from the path and the headers of a request. A client sends the same ones each time."""

    def __init__(self, path: str, headers: Mapping[str, str]) -> None:
        self.session = session_of(headers)
        self.named_session = named_session_of(headers)
        self.size = len(path) + sum(map(len, headers)) + sum(map(len, headers.values()))
        self._path = path
        self._headers = headers
        self._masked: BoundedMap[str, str] = BoundedMap(max_size=MAX_MASKED_CHARS)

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

    def masked(self, text: str) -> str:
        return self._masked.get(text) or self._masked.put(text, self.masker.text(text), len(text))


class OpenEntry:
    """Filled in while the request is served, and always before the client can see the outcome."""

    status: int | None = None
    cue: str | None = None
    problem: str | None = None
    gist = ""
    """A few masked words on a reply, for the log."""
    _body: bytes | None = None
    _reply: bytes | None = None
    _is_error = False

    def __init__(
        self, request_id: str, microseconds: int, method: str, headers: Mapping[str, str], sender: Sender
    ) -> None:
        self.id = request_id
        self.started = time.monotonic()
        self.method = method
        self.sender = sender
        self.session = sender.session
        self._headers = headers
        self._microseconds = microseconds

    @property
    def size(self) -> int:
        return self.sender.size + len(self._body or b"") + len(self._reply or b"")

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
            ending += f" ({self.sender.masked(', '.join(names))})"
        model = self.sender.masked(reply.model)
        self.gist = f"{model}{' stream' * is_stream}, {read} in, {reply.usage.output_tokens} out, {ending}"

    def note_problem(self, problem: str) -> None:
        self.problem = self.problem or self.sender.masked(problem)

    def snapshot(self) -> JournalEntry:
        masker, headers = self.sender.masker_with(self._body), self.sender.masker.headers(self._headers)
        return JournalEntry(
            id=self.id,
            time=as_datetime(self._microseconds).isoformat(timespec="milliseconds"),
            method=self.method,
            path=self.sender.masked_path,
            headers={self.sender.masked(name): _encodable(value) for name, value in headers.items()},
            body=_parsed(self._body and masker.request_body(self._body)),
            status=self.status,
            reply=_parsed(self._reply and masker.body(self._reply, is_error=self._is_error)),
            cue=self.cue and self.sender.masked(self.cue),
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
        self._senders: BoundedMap[object, Sender] = BoundedMap(MAX_SENDERS, MAX_SENDER_CHARS)

    @property
    def dropped(self) -> int:
        return self._entries.dropped

    def sender(self, path: str, headers: CIMultiDictProxy[str]) -> Sender:
        lasting = headers.copy()
        lasting.popall("content-length", None)
        if (sender := self._senders.get(key := (path, *lasting.items()))) is None:
            sender = Sender(path, lasting)
            self._senders.put(key, sender, sender.size)
        return sender

    def add(self, entry: OpenEntry) -> None:
        self._entries.put(entry, None, entry.sender.size)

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


def log_line(entry: OpenEntry, seconds: float) -> str:
    path, status = shorten(entry.sender.masked_path), entry.status or "---"
    line = f"{entry.method} {path} {status} {round(seconds * 1000)} ms"
    if entry.gist:
        line += " | " + shorten(entry.gist)
    if entry.cue:
        line += " | cue " + entry.sender.masked(entry.cue)
    if entry.problem:
        line += " | " + shorten(entry.problem, MAX_LOGGED_PROBLEM_CHARS)
    return printable(line)


def log_request(entry: OpenEntry, seconds: float) -> None:
    if request_logger.isEnabledFor(logging.INFO):
        request_logger.info("%s", log_line(entry, seconds))
