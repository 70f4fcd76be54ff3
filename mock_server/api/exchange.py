"""A request on its way through the pipeline, and the response that comes out."""

import re
from collections.abc import AsyncGenerator, Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import orjson
from multidict import MultiMapping
from yarl import URL

from msgconform.mock_server.api.hooks import Hooks
from msgconform.mock_server.api.mount import Mount
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.work import Work
from msgconform.mock_server.model.draft import Author, Drafter
from msgconform.mock_server.state.journal import OpenEntry
from msgconform.mock_server.state.mock_state import MockState
from msgconform.mock_server.state.rate_limits import RateLimiter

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
    """Its name in a script's conditions, or "control" for the mock's own."""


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
