"""What a backend protocol is: its route, how it is read and written, and what it can carry."""

import re
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, ClassVar

from msgconform._common.recording import Request
from msgconform.harness.exchange.backend import BackendExchange, Ending, Objection
from msgconform.harness.gateway.providers import DEFAULT_PROVIDER, Provider
from msgconform.harness.wire.values import Json, as_object, as_text, body_object, encode

# Bytes to send, or seconds to wait.
Step = bytes | float
# An event, or what goes between events.
Item = Json | Step
Edit = Callable[[list[Item]], list[Item]]

LATE_SECONDS = 0.3
# Stands for what a provider hands out with a reply and wants back. It reads the same in either Base64.
OPAQUE_STATE = "b3BhcXVlIHN0YXRlIG9mIHRoZSBiYWNrZW5k"
# White space travels alone, as it does from real models; gateways like to drop such deltas.
_FRAGMENT = re.compile(r"\s+|\S{1,7}")


class Capability(Enum):
    """What a protocol may or may not have a place for."""

    # Every field of a Messages request or reply, known or not, with its exact value.
    ANY_FIELD = auto()
    # Blocks of every type, anywhere and in any order, each on its own.
    ANY_BLOCK = auto()
    # The events of a Messages stream, so that a gateway need not read them.
    MESSAGES_EVENTS = auto()
    MESSAGES_HEADERS = auto()
    MESSAGES_CALL_IDS = auto()
    CACHE_MARKERS = auto()
    SIGNED_THINKING = auto()
    STATUS_529 = auto()
    # A stop reason that tells a stop sequence from the end of a turn.
    STOP_SEQUENCE_REASON = auto()
    ERROR_FLAG = auto()
    TOP_K = auto()
    CALL_IDS = auto()
    CALL_FRAGMENTS = auto()
    LARGE_INTEGERS = auto()
    SERIAL_CALLS = auto()
    STRICT_TOOLS = auto()
    ERROR_IN_A_200 = auto()


@dataclass(frozen=True)
class BackendRequest:
    protocol: "Protocol"
    body: Json
    path: str = ""
    takes_gzip: bool = False
    provider: Provider = DEFAULT_PROVIDER
    # How many requests the gateway has already made for the same exchange.
    earlier_attempts: int = 0

    @property
    def model(self) -> str:
        return self.protocol.model_of(self)

    @property
    def wants_stream(self) -> bool:
        return self.protocol.wants_stream(self)

    @property
    def allows_one_call(self) -> bool:
        choice = as_object(self.protocol.restate(self.body).get("tool_choice"))
        return choice.get("disable_parallel_tool_use") is True


@dataclass(frozen=True)
class BackendResponse:
    steps: Sequence[Step]
    is_stream: bool = False
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)
    ending: Ending = Ending.WHOLE
    is_gzipped: bool = False
    # Why the provider refuses the request.
    objections: tuple[Objection, ...] = ()

    @property
    def body(self) -> bytes:
        return b"".join(step for step in self.steps if isinstance(step, bytes))


class Protocol(ABC):
    """The harness thinks in the Messages API; a protocol translates from and to that."""

    name: ClassVar[str]
    # The end of the path: gateways differ in what their base URL includes, and some add a prefix.
    route: ClassVar[str]
    count_route: ClassVar[str | None] = None
    # What its clients expect after the host in a base URL.
    base_path: ClassVar[str] = ""
    capabilities: ClassVar[frozenset[Capability]]
    most_stop_sequences: ClassVar[int | None] = None
    most_tools: ClassVar[int | None] = None
    least_max_tokens: ClassVar[int] = 0
    is_strict_by_default: ClassVar[bool] = False
    request_id_header: ClassVar[str] = "x-request-id"
    # Its words for a prompt of 213,462 tokens in a window of 200,000, and its code for that.
    overflow: ClassVar[tuple[str, str | None]]
    # The quirks that it can have, each with what it does to a stream and, if anything, to a whole reply.
    stream_quirks: ClassVar[Mapping[str, Edit]]
    whole_quirks: ClassVar[Mapping[str, Callable[[Json], Json]]] = {}

    def carries(self, capability: Capability) -> bool:
        return capability in self.capabilities

    # Requests

    def read(self, request: Request, provider: Provider = DEFAULT_PROVIDER) -> BackendRequest:
        takes_gzip = "gzip" in request.headers.get("accept-encoding", "").lower()
        return BackendRequest(self, body_object(request.body) or {}, request.path, takes_gzip, provider)

    def model_of(self, request: BackendRequest) -> str:
        return as_text(request.body.get("model"))

    def wants_stream(self, request: BackendRequest) -> bool:
        return request.body.get("stream") is True

    def wants_usage(self, request: BackendRequest) -> bool:
        return True

    def unserved_use(self, body: Json) -> str | None:
        """A field of this request that asks for more than the backend can do."""
        return None

    @abstractmethod
    def restate(self, body: Json) -> Json:
        """The same request in the terms of the Messages API. It is for comparing, and need not be valid."""

    @abstractmethod
    def asks_for_reasoning(self, body: Json) -> bool: ...

    def asks_for_least_reasoning(self, body: Json) -> bool:
        """Some models cannot do without, so that is a gateway's way to say none."""
        return False

    def expressible(self, schema: Any) -> Any:
        """As much of a JSON Schema, with its references written out, as it has words for."""
        return schema

    def names_stop_sequence(self, provider: Provider) -> bool:
        return self.carries(Capability.STOP_SEQUENCE_REASON)

    def shows_reasoning(self, provider: Provider) -> bool:
        """Whether a gateway can get the words of the reasoning at all."""
        return True

    def hands_out_state(self, provider: Provider) -> bool:
        """Whether a reply that reasons and calls a tool has `OPAQUE_STATE` in it."""
        return False

    # Replies

    @abstractmethod
    def whole(self, message: Json, request: BackendRequest) -> Json: ...

    @abstractmethod
    def events(self, message: Json, request: BackendRequest) -> list[Item]: ...

    @abstractmethod
    def carried_by(self, event: Json) -> str | None:
        """Which kind of content the event has a piece of, if any."""

    @abstractmethod
    def read_reply(self, exchange: BackendExchange) -> Json | None:
        """The backend's own reply, as the message that a gateway should make of it."""

    def plainly(self, message: Json, request: BackendRequest) -> BackendResponse:
        if request.wants_stream:
            return self.streaming(self.events(message, request), request)
        return self.unstreamed(self.whole(message, request))

    def unstreamed(self, body: Json, status: int = 200) -> BackendResponse:
        return BackendResponse([encode(body)], status=status, headers=self._headers())

    def streaming(self, items: Iterable[Item], request: BackendRequest) -> BackendResponse:
        steps = [self.frame(item) if isinstance(item, dict) else item for item in items]
        return BackendResponse(steps, is_stream=True, headers=self._headers())

    def frame(self, event: Json) -> bytes:
        name = f"event: {event['type']}\n" if "type" in event else ""
        return name.encode() + b"data: " + encode(event) + b"\n\n"

    def _headers(self) -> dict[str, str]:
        return {self.request_id_header: new_id("req_")}

    def count(self, tokens: int) -> Json:
        """The answer at `count_route`."""
        return {"input_tokens": tokens}

    def model_list(self, path: str, headers: Mapping[str, str], names: Sequence[str]) -> Json | None:
        """The answer to a GET of this path, if it lists models in a form that is this protocol's alone."""
        return None

    # Errors

    @abstractmethod
    def error(self, status: int, text: str, code: str | None = None) -> Json: ...

    def refusal(self, status: int, text: str, code: str | None = None) -> BackendResponse:
        return self.unstreamed(self.error(status, text, code), status)

    def error_events(self, text: str, sent: list[Item]) -> list[Item]:
        """How a stream reports an overload after these events."""
        return [self.error(529, text)]

    def error_in_a_200(self, text: str, request: BackendRequest) -> Json:
        return self.error(529, text)

    def error_in(self, body: Json) -> Json:
        """The object with the error's message, in a body or in a stream's last event."""
        return as_object(body.get("error"))


def new_id(prefix: str) -> str:
    return prefix + secrets.token_hex(12)


def fragments(text: str) -> list[str]:
    """A long text is one fragment, as from a backend that holds its output back."""
    return _FRAGMENT.findall(text) if len(text) < 10_000 else [text]


def unchanged(items: list[Item]) -> list[Item]:
    return items


def _with_comments(items: list[Item]) -> list[Item]:
    return [one for item in items for one in (b": keep-alive\n\n", item)]


# These lie in the reply's content or in the transport, so they need nothing of a protocol.
COMMON_QUIRKS: dict[str, Edit] = dict.fromkeys(
    (
        "byte-by-byte",
        "one-chunk",
        "gzip",
        "long-line",
        "line-separators",
        "empty-reply",
        "text-between-calls",
    ),
    unchanged,
)
# For a protocol whose official clients read every form of server-sent events.
SSE_QUIRKS: dict[str, Edit] = {"comments": _with_comments, "crlf": unchanged, "no-space": unchanged}
