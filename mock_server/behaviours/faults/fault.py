"""What a fault is: a name, and what it does at each stage of an exchange."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from aiohttp import web

from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.model.reply import Reply

Events = list[Json]
Frames = Iterable[bytes | float]
"""SSE frames and, between them, pauses in seconds."""


@dataclass(frozen=True)
class Fault:
    """The stages stand in the order in which they run. A stage that is None does nothing."""

    slug: str
    when: str
    effect: str
    """With `when`, its row in docs/mock-faults.md."""
    gate: Callable[[web.Request], None] | None = None
    """May refuse a request to any route of the API."""
    body: Callable[[Json], None] | None = None
    """May refuse or edit a body that is not yet validated, and so may hold anything."""
    check: Callable[[Request], None] | None = None
    """May refuse a valid request."""
    prompt: Callable[[Request], Request] | None = None
    """Alters what the model receives, for a message and for a token count alike."""
    count: Callable[[Request], Request] | None = None
    """Alters it further for a token count."""
    error: Callable[[ApiError], ApiError] | None = None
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
    headers: Callable[[web.Request, web.StreamResponse], None] | None = None
    needs_pace: bool = False
    """It would not show in a reply that takes no time."""
