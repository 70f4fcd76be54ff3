"""What the backend is asked, and how it is to answer. The listener sends the answer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from msgconform._common.recording import Request
from msgconform.harness.exchange.backend import Api, Ending
from msgconform.harness.wire.values import Json, as_object, body_object

# Bytes to send, or seconds to wait.
Step = bytes | float


@dataclass(frozen=True)
class BackendRequest:
    api: Api
    body: Json
    takes_gzip: bool = False
    # How many requests the gateway has already made for the same exchange.
    earlier_attempts: int = 0

    @property
    def wants_stream(self) -> bool:
        return self.body.get("stream") is True

    @property
    def wants_usage(self) -> bool:
        """A Chat Completions stream has usage only on request."""
        return as_object(self.body.get("stream_options")).get("include_usage") is True


def backend_request_of(api: Api, request: Request) -> BackendRequest:
    body = body_object(request.body) or {}
    return BackendRequest(api, body, takes_gzip="gzip" in request.headers.get("accept-encoding", "").lower())


@dataclass(frozen=True)
class BackendResponse:
    steps: Sequence[Step]
    is_stream: bool = False
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)
    ending: Ending = Ending.WHOLE
    is_gzipped: bool = False

    @property
    def body(self) -> bytes:
        return b"".join(step for step in self.steps if isinstance(step, bytes))


# It travels from an xdist worker to the controller, so it must be something that pickle takes.
StagedAnswer = Callable[[BackendRequest], BackendResponse]
