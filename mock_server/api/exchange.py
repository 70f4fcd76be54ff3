"""A request on its way, the hooks that reach into it, and the response that comes out."""

import re
from collections.abc import AsyncGenerator, Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import orjson
from multidict import MultiMapping
from yarl import URL

from msgconform.mock_server.api.mount import Mount
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.core.work import Forward, Work
from msgconform.mock_server.model.draft import Author, Drafter
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.state.journal import OpenEntry
from msgconform.mock_server.state.mock_state import MockState
from msgconform.mock_server.state.rate_limits import RateLimiter

Events = list[Json]
Frames = Iterable[bytes | float]
"""SSE frames and, between them, pauses in seconds."""

T = TypeVar("T")
Visiting = Literal["gate", "body", "check", "message", "sent_message", "headers"]
Altering = Literal[
    "forward",
    "prompt",
    "count",
    "counted",
    "error",
    "envelope",
    "generated",
    "reply",
    "events",
    "sent_events",
    "frames",
    "batch_item",
]


class ItemWriter(NamedTuple):
    """Who writes the reply to one request of a batch, and what becomes of it."""

    author: Author = Drafter
    finish: Callable[[Reply], Reply] = lambda reply: reply


@dataclass(kw_only=True, eq=False)
class Stages:
    """Where a script, a fault or a dialect can act, in the order in which they run. None does nothing."""

    gate: Callable[["Exchange"], None] | None = None
    """May refuse a request to any route."""
    body: Callable[[Json], None] | None = None
    """May refuse or edit a body that is not yet validated, and so may hold anything."""
    forward: Callable[[Forward], Forward] | None = None
    """Alters what is passed on to an upstream, which then takes the place of the stages below."""
    check: Callable[[Request], None] | None = None
    """May refuse a valid request."""
    prompt: Callable[[Request], Request] | None = None
    """Alters what the model receives, for a message and for a token count alike."""
    count: Callable[[Request], Request] | None = None
    """Alters it further for a token count."""
    counted: Callable[[Json], Json] | None = None
    accepted: Callable[[Request], "Response | None"] | None = None
    """Sees a request for a message that will not be refused, and may answer it in the model's place."""
    error: Callable[[ApiError], ApiError] | None = None
    """Alters the refusal of a message or a token count."""
    envelope: Callable[[Json], Json] | None = None
    """Alters the body of any error."""
    generated: Callable[[Reply, Request], Reply] | None = None
    """Alters the reply before a thread stores it."""
    reply: Callable[[Reply, Request], Reply] | None = None
    """Alters only what the client is sent."""
    message: Callable[[Json], None] | None = None
    """Edits an unstreamed reply."""
    events: Callable[[Events], Events] | None = None
    sent_message: Callable[[Json], None] | None = None
    sent_events: Callable[[Iterable[Json]], Iterable[Json]] | None = None
    """These two are a dialect's: it may remove fields that a fault counts on."""
    frames: Callable[[Frames], Frames] | None = None
    headers: Callable[["Exchange", "Response"], None] | None = None
    batch_item: Callable[[ItemWriter, Request], ItemWriter] | None = None
    """The only stage that a valid request inside a batch passes. It may refuse it."""


class Hooks(tuple[Stages, ...]):
    """All that reach into one exchange, in the order in which they get their turn at each stage."""

    def visit(self, stage: Visiting, *subjects: Any) -> None:
        for stages in self:
            if visit := getattr(stages, stage):
                visit(*subjects)

    def alter(self, stage: Altering, value: T, *context: Any) -> T:
        for stages in self:
            if alter := getattr(stages, stage):
                value = alter(value, *context)
        return value

    def answer(self, request: Request) -> "Response | None":
        for stages in self:
            if stages.accepted and (response := stages.accepted(request)):
                return response
        return None


SERVER_NAME = "msgconform-mock"
PARAMETER = re.compile(r'; *([^\s=;]+) *= *(?:"((?:[^"\\]|\\.)*)"|([^;]*))')
CUT = None
"""Among the pieces of a response, where its connection breaks."""

Piece = bytes | float | None
"""Bytes to send, seconds to wait, or `CUT`."""


@dataclass(slots=True)
class Response:
    status: int
    headers: dict[str, str]
    """With names in lower case."""
    body: bytes | Iterable[Piece] | AsyncGenerator[bytes, None]
    """Pieces are made as they are sent. Only the host's own relay of an upstream is asynchronous."""
    delay: float = 0
    """Seconds before anything is sent."""
    hangs_up: bool = False
    """After the delay, the connection is closed instead."""


def json_response(value: object, status: int = 200) -> Response:
    return Response(status, {"content-type": "application/json"}, orjson.dumps(value))


Handler = Callable[["Exchange"], Work[Response]]


class Route(NamedTuple):
    method: str
    path: str
    """It may hold one `{id}`, or end in `{name}`, which takes slashes too."""
    handler: Callable[["Exchange"], Response | Work[Response]]
    endpoint: str
    """Its name in a script's conditions, "control" for the mock's own, or "cloud" for one around another."""


@dataclass(slots=True)
class Exchange:
    state: MockState
    mount: Mount
    method: str
    url: URL
    headers: MultiMapping[str]
    """Their names match in any case."""
    route: Route
    named: str
    """What stands in the path for the route's `{id}` or `{name}`."""
    ids: IdSource
    entry: OpenEntry
    response_headers: dict[str, str]
    """For whatever response it comes to, over that response's own."""
    # Behaviours may change the next six, on the way in.
    hooks: Hooks
    tokens_per_second: float | None
    first_token_seconds: float
    rate_limiter: RateLimiter
    author: Author = Drafter
    assumed_headers: Mapping[str, str] | None = None
    """Read in place of what the client sent, where a dialect does not check a header."""
    translated_body: bytes | None = None
    """Read in place of what the client sent to a cloud's route."""
    body_bytes: int = 0
    """Of the body, once it has been read and decompressed."""

    @property
    def api_path(self) -> str:
        """The real API's path for that of the request. Empty outside the mount."""
        return self.mount.standard_path(self.url.path) or ""

    def envelope(self, error: ApiError) -> dict[str, object]:
        return self.hooks.alter("envelope", error.envelope(self.entry.id))

    def refusal(self, error: ApiError) -> Response:
        self.entry.note_problem(error.message or orjson.dumps(error.envelope(None)).decode())
        response = json_response(self.envelope(error), error.status)
        response.headers.update(error.headers)
        response.headers["x-should-retry"] = "true" if error.should_retry else "false"
        return response


def header_parameters(value: str) -> dict[str, str]:
    """What follows the first semicolon of a Content-Type or a Content-Disposition, by lower-case name."""
    return {
        name.lower(): re.sub(r"\\(.)", r"\1", quoted) or bare.strip()
        for name, quoted, bare in PARAMETER.findall(value)
    }
