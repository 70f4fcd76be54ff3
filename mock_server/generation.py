"""From a validated request and the state of a mock to the reply."""

from dataclasses import replace

from msgconform.mock_server.core.compose import compose_reply
from msgconform.mock_server.core.reply import Reply
from msgconform.mock_server.ids import IdSource
from msgconform.mock_server.request import Request
from msgconform.mock_server.state import MockState


def generate(request: Request, state: MockState, ids: IdSource, service_tier: str = "standard") -> Reply:
    """Raises `ApiError` if the prompt is too long. `wire.message.message_json` renders the reply."""
    # With the salt, a restarted mock does not reuse the ids in a history that it wrote earlier.
    reply = compose_reply(request, state.settings.seed, ids.salted(request.fingerprint))
    return replace(reply, usage=replace(reply.usage, service_tier=service_tier))
