"""Answers an ordinary request for a message directly, from its bytes to those of the response.

aiohttp alone would take as long as the mock's own work. Here the request passes the same validation and
generation, and gets the same response. Whatever is unusual, refused or heavy is declined before anything
has changed, and aiohttp then serves it from the start.
"""

import re
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from email.utils import formatdate
from functools import lru_cache
from itertools import starmap

import orjson
from aiohttp import web

from msgconform.mock_server.api.generation.plain import write_plain
from msgconform.mock_server.api.generation.replies import serve
from msgconform.mock_server.api.headers import Protocol, account_headers, protocol_of
from msgconform.mock_server.api.rendering.message import message_json
from msgconform.mock_server.api.rendering.sse import reply_frames
from msgconform.mock_server.api.routes.responses import SERVER_NAME, STREAM_HEADERS
from msgconform.mock_server.api.validation import checks as pipeline
from msgconform.mock_server.api.validation.json_text import parse_json_object
from msgconform.mock_server.api.validation.repeats import REPEATS
from msgconform.mock_server.behaviours.scripts.director import DIRECTOR
from msgconform.mock_server.behaviours.scripts.fault_header import FAULT_HEADER
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.server.workers import MAX_LIGHT_BYTES, step_together
from msgconform.mock_server.state.journal import Heading, OpenEntry
from msgconform.mock_server.state.mock_state import STATE
from msgconform.mock_server.state.request_log import gist_of
from msgconform.mock_server.state.sessions import cache_scope

MAX_HEAD_BYTES = 8000
MAX_REMEMBERED_HEADS = 128
HEAD = re.compile(rb"POST (/v1/messages(?:\?beta=true)?) HTTP/1\.1\r\n((?:[A-Za-z0-9-]+:[ -~]*\r\n){1,100})")
CONTENT_LENGTH = re.compile(rb"\r\n(?i:content-length): ([1-9][0-9]{0,8})\r\n")
NEED_MORE_THAN_A_REPLY = frozenset(
    {"transfer-encoding", "content-encoding", "expect", "upgrade", "origin", FAULT_HEADER}
)
JSON_TYPES = ("application/json", "application/json; charset=utf-8")


@dataclass(slots=True)
class Head:
    """What follows from the head of a request, whatever the length of its body."""

    heading: Heading
    protocol: Protocol
    cache_scope: str
    response_lines: str


class Express:
    def __init__(self, app: web.Application) -> None:
        self._state = app[STATE]
        self._director = app[DIRECTOR]
        self._is_open = self._state.settings.is_plain
        self._max_length = min(MAX_LIGHT_BYTES, self._state.settings.max_body_bytes)
        self._known_head = lru_cache(MAX_REMEMBERED_HEADS)(self._read_head)

    def recognise(self, data: bytes) -> tuple[Head, int, int] | None:
        """The head of the ordinary request that the data begins with, and the start and end of its body."""
        start = data.find(b"\r\n\r\n", 0, MAX_HEAD_BYTES) + 4
        length = CONTENT_LENGTH.search(data, 0, start)
        if not (length and self._is_open and int(length[1]) <= self._max_length):
            return None
        head = self._known_head(data[: length.start(1)] + data[length.end(1) : start - 2])
        return (head, start, start + int(length[1])) if head else None

    def answer(self, requests: Iterable[tuple[Head, bytes]]) -> list[bytes | None]:
        """None for each that is declined. aiohttp then meets its fault too, and knows how to tell the client.

        Requests take each step together, which keeps its code in the processor's caches and saves a quarter.
        """
        return step_together(starmap(self._steps, requests))

    def _read_head(self, text: bytes) -> Head | None:
        if not (match := HEAD.fullmatch(text)):
            return None
        lines = [line.partition(":") for line in match[2].decode().splitlines()]
        headers = {name.lower(): value.strip() for name, _, value in lines}
        if (
            len(headers) < len(lines)
            or "host" not in headers
            or not NEED_MORE_THAN_A_REPLY.isdisjoint(headers)
            or headers.get("connection", "keep-alive").lower() != "keep-alive"
            or headers.get("content-type", JSON_TYPES[0]).lower() not in JSON_TYPES
        ):
            return None
        try:
            account, protocol = account_headers(headers, self._state), protocol_of(headers, self._state)
        except ApiError:
            return None
        lines_to_send = _lines({"Server": SERVER_NAME, **account})
        return Head(
            Heading("POST", match[1].decode(), headers), protocol, cache_scope(headers), lines_to_send
        )

    def _steps(self, head: Head, body: bytes) -> Iterator[bytes | None]:
        state, started = self._state, time.monotonic()
        # Unknown keys are deleted where they stand, so a body that may have some shares nothing.
        parsed = parse_json_object(body) if head.protocol.tolerates_unknown_keys else REPEATS.parse(body)
        # Whether a thread can be continued depends on the requests just before.
        if "thread" in parsed or not self._director.is_idle:
            return
        yield None
        request = pipeline.validate(parsed, pipeline.CREATE_MESSAGE, head.protocol, state)
        is_stream = bool(parsed.get("stream"))
        yield None
        plain = write_plain(request, state.settings.seed)
        yield None
        # Only this step can change what another request gets.
        ids = state.ids_for_next_exchange()
        reply, limits = serve(
            request, state, state.rate_limiter, ids, cache_scope=head.cache_scope, plain=plain
        )
        state.exchanges += 1
        yield None
        message = orjson.dumps(message_json(reply))
        entry = OpenEntry(ids.next("req"), state.clock.microseconds(), head.heading)
        entry.status, entry.content_length = 200, len(body)
        entry.keep_body(body)
        entry.keep_reply(message)
        state.journal.add(entry)
        yield None
        entry.gist = gist_of(reply, is_stream=is_stream)
        state.log_request(entry, time.monotonic() - started)
        date = _date(int(time.time()))
        common = f"Date: {date}\r\nrequest-id: {entry.id}\r\n{head.response_lines}{_lines(limits)}".encode()
        if not is_stream:
            yield MESSAGE % (len(message), common, message)
        yield None
        frames = b"".join(reply_frames(reply))
        yield STREAM % (common, len(frames), frames)


def _lines(headers: Mapping[str, str]) -> str:
    return "\r\n".join(map(": ".join, headers.items())) + "\r\n"


@lru_cache(maxsize=1)
def _date(second: int) -> str:
    return formatdate(second, usegmt=True)


MESSAGE = b"HTTP/1.1 200 OK\r\nContent-Type: application/json\r\nContent-Length: %d\r\n%b\r\n%b"
STREAM = (
    b"HTTP/1.1 200 OK\r\n"
    + _lines({**STREAM_HEADERS, "Transfer-Encoding": "chunked"}).encode()
    + b"%b\r\n%x\r\n%b\r\n0\r\n\r\n"
)
