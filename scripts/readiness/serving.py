"""Serves one reply to a real client, and says what became of it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from scripts.readiness.replies import Reply, framed, sound_events, sound_message

from msgconform.harness.clients.driver import Conversation, Driver
from msgconform.harness.clients.installed import CLAUDE_CODE
from msgconform.harness.clients.ordinary_session import failure_of
from msgconform.harness.exchange.raw import TransportFaultKind
from msgconform.harness.rules.observations import Outcome
from tests.gateway.proxy import MODEL
from tests.harness.servers import Answer, Call, serving

Json = dict[str, Any]

_STREAM = {"content-type": "text/event-stream"}
_FOLLOW_UP = [{"type": "text", "text": "Done."}]
# Passed on, these would describe bytes that the suite has already decoded or would only make the client wait.
_DROPPED_HEADERS = ("content-length", "transfer-encoding", "connection", "retry-after")
# One stream sends the TypeScript SDK into an endless loop.
_SECONDS = 20


def _sound(content: list[Json], call: Call, message_id: str, stop_reason: str = "") -> Answer:
    if call.json.get("stream"):
        return Answer(200, framed(sound_events(content, stop_reason, message_id)), _STREAM)
    return Answer(200, json.dumps(sound_message(content, stop_reason, message_id)).encode())


def _as_it_came(reply: Reply) -> Answer:
    parsed = reply.parsed
    dropped = (
        *_DROPPED_HEADERS,
        *["content-encoding"] * (parsed.breakage is not TransportFaultKind.UNDECODABLE),
    )
    headers = {name: value for name, value in parsed.headers.items() if name not in dropped}
    # The clients' own retries are kept, but not their pauses.
    headers["retry-after-ms"] = "1"
    if parsed.breakage is TransportFaultKind.CUT:
        headers["content-length"] = str(len(parsed.raw or b"") + 1)
    return Answer(parsed.status, parsed.raw or b"", headers)


def _is_deliverable(block: Json) -> bool:
    needed = {
        "text": {"text": str},
        "thinking": {"thinking": str, "signature": str},
        "tool_use": {"input": dict},
    }
    return all(isinstance(block.get(key), kind) for key, kind in needed.get(block.get("type"), {}).items())


def _joined(conversation: Conversation, kind: str) -> str:
    contents = (message.get("content") for message in conversation.messages)
    blocks = [block for content in contents if isinstance(content, list) for block in content]
    return "".join(str(block.get(kind) or "") for block in blocks if block.get("type") == kind)


class Stage:
    """A server that gives the first turn of a conversation as it is told, and any later turn soundly."""

    def __init__(self, client_id: str, driver: Driver) -> None:
        self._client_id, self._driver = client_id, driver
        self._reply: Reply | None = None
        self._meant: list[Json] = []
        # Claude Code asks for the rest of a reply that the limit cut, so its control has to be cut too.
        self._cut = ""
        self._has_fallen_back = False
        self._converse = cache(self._converse)
        self.url = ""

    def respond(self, call: Call) -> Answer:
        turns = sum(message["role"] == "assistant" for message in call.json["messages"])
        if turns:
            return _sound(_FOLLOW_UP, call, f"msg_turn{turns}")
        if not self._reply:
            return _sound(self._meant, call, "msg_control", self._cut)
        is_streamed = call.json.get("stream") is True
        if is_streamed == bool(self._reply.parsed.wants_stream) or not self._reply.parsed.ok:
            return _as_it_came(self._reply)
        if is_streamed:
            # Claude Code asks for an unstreamed reply only once a stream has failed.
            return Answer(200, b"", _STREAM)
        self._has_fallen_back = True
        return _sound(self._meant or _FOLLOW_UP, call, "msg_again")

    def outcome_of(self, reply: Reply) -> tuple[Outcome, str]:
        """With what the client said or did."""
        meant = [block for block in reply.meant or () if _is_deliverable(block)]
        asked = {"model": MODEL, "max_tokens": 256, "messages": [{"role": "user", "content": "Go on."}]}
        asked["stream"] = bool(reply.parsed.wants_stream) or self._client_id == CLAUDE_CODE
        if tools := [tool for tool in reply.parsed.tools.values() if "input_schema" in tool]:
            asked["tools"] = tools
        self._reply, self._meant, self._has_fallen_back = reply, meant, False
        self._cut = "max_tokens" if reply.parsed.stop_reason == "max_tokens" else ""
        got = self._driver.converse(self.url, asked, _SECONDS)
        if got.trouble:
            return Outcome.RAISES, got.trouble
        coped = Outcome.RETRIES if self._has_fallen_back else Outcome.COPES
        if reply.meant is None:
            return (
                (coped, "")
                if got.error or self._has_fallen_back
                else (Outcome.WRONG, "it takes it for a reply")
            )
        if got.error:
            return Outcome.RAISES, str(got.error["message"])
        self._reply = None
        # What the same client makes of the same content when it is sent soundly.
        control = self._converse(json.dumps([asked, meant, self._cut]))
        if control.error:
            return coped, ""
        if failure := failure_of(got, control.calls, ""):
            return Outcome.WRONG, failure
        text, whole = (_joined(one, "text").strip() for one in (got, control))
        if not control.calls and "".join(whole.split()) not in "".join(text.split()):
            return Outcome.WRONG, f"it shows {text!r}"
        if text != whole or _joined(got, "thinking") != _joined(control, "thinking"):
            return Outcome.ALTERS, f"it shows {text!r}"
        return coped, ""

    def _converse(self, key: str) -> Conversation:
        return self._driver.converse(self.url, json.loads(key)[0])


@contextmanager
def stage_for(client_id: str, driver: Driver) -> Iterator[Stage]:
    stage = Stage(client_id, driver)
    with serving(stage.respond) as stage.url:
        yield stage
