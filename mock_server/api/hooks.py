"""The places at which a script, a fault or a dialect can reach into the one way that a request takes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeVar

from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.model.reply import Reply

if TYPE_CHECKING:
    from msgconform.mock_server.api.exchange import Exchange, Response

Events = list[Json]
Frames = Iterable[bytes | float]
"""SSE frames and, between them, pauses in seconds."""

T = TypeVar("T")
Visiting = Literal["gate", "body", "check", "message", "sent_message", "headers"]
Altering = Literal[
    "prompt", "count", "counted", "error", "envelope", "generated", "reply", "events", "sent_events", "frames"
]


@dataclass(kw_only=True, eq=False)
class Stages:
    """They stand in the order in which they run. One that is None does nothing."""

    gate: Callable[["Exchange"], None] | None = None
    """May refuse a request to any route."""
    body: Callable[[Json], None] | None = None
    """May refuse or edit a body that is not yet validated, and so may hold anything."""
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
