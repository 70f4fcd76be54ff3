"""Conversations that the server holds between turns. The SDK's tool runner uses them unasked."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import orjson

from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.canonical import hashed
from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request, as_blocks, nested_blocks
from msgconform.mock_server.core.work import Computation, load_of_bytes
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.state.ordered_store import stored_json

LIFETIME = timedelta(minutes=5)
MAX_TURNS = 10_000
MAX_STORED_BYTES = 256 * 1024 * 1024
SET_AT_CREATION = ("system", "tools")
FIXED = ("tool_choice", "thinking", "context_management", "output_config", "cache_control")


def previous_message_id(body: Json) -> str | None:
    thread = body.get("thread")
    continues = isinstance(thread, dict) and thread.get("type") == "continue"
    return body["thread"].get("previous_message_id") if continues else None


def _fingerprint(body: Json, model: str) -> dict[str, bytes]:
    """Of each field that must stay the same for as long as the thread lasts."""
    fixed = {"model": model, "fallbacks": bool(body.get("fallbacks"))} | {
        name: body.get(name) for name in FIXED
    }
    return {name: hashed(orjson.dumps(value, option=orjson.OPT_SORT_KEYS)) for name, value in fixed.items()}


@dataclass
class _Turn:
    fingerprint: dict[str, bytes]
    expires_at: datetime
    clock: Clock
    conversation: bytes
    """Empty once the turn has been continued."""

    def has_expired(self) -> bool:
        return self.expires_at <= self.clock.now()


class ThreadStore:
    """Like the real one it may lose a thread, the oldest first, and a client then sends everything again."""

    def __init__(self) -> None:
        self._turns: BoundedMap[str, _Turn] = BoundedMap(MAX_TURNS, MAX_STORED_BYTES)

    def restore(self, body: Json, model: str) -> Computation[None]:
        """Completes a request that continues a thread with what the thread holds."""
        if (previous := previous_message_id(body)) is None:
            return
        for name in SET_AT_CREATION:
            if body.get(name):
                raise ApiError(f"{name}: cannot be sent when continuing a thread, which keeps its own")
        turn = self._turns.get(previous)
        if turn is None or turn.has_expired():
            raise ApiError(f"No thread was found for '{previous}'.", 404, "thread_not_found")
        if not (conversation := turn.conversation):
            raise ApiError(f"'{previous}' has already been continued.", code="thread_already_continued")
        if changed := [
            name for name, now in _fingerprint(body, model).items() if now != turn.fingerprint[name]
        ]:
            raise ApiError(
                f"{', '.join(changed)}: differs from the thread's", code="thread_fingerprint_mismatch"
            )
        yield load_of_bytes(len(conversation))
        held = orjson.loads(conversation)
        # A breakpoint is for the turn that set it. Kept, they would soon be too many.
        for message in held["messages"]:
            for block in nested_blocks(as_blocks(message.get("content"))):
                block.pop("cache_control", None)
        body.update(held, messages=held["messages"] + body["messages"])

    def remember(self, request: Request, reply: Reply, clock: Clock) -> None:
        body = request.body
        if not body.get("thread"):
            return
        answer = {"role": "assistant", "content": [block.whole() for block in reply.blocks]}
        held = {name: body[name] for name in SET_AT_CREATION if name in body}
        conversation = stored_json({**held, "messages": [*body["messages"], answer]})
        if continued := self._turns.get(previous := previous_message_id(body) or ""):
            continued.conversation = b""
            self._turns.resize(previous, 0)
        latest = _Turn(_fingerprint(body, request.model.id), clock.now() + LIFETIME, clock, conversation)
        self._turns.put(reply.id, latest, len(conversation))
        while (turn := self._turns.get(oldest := self._turns.oldest() or "")) and turn.has_expired():
            self._turns.remove(oldest)
