"""One scenario as it went: what the mock received, and what the driver printed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

from msgconform._common.text import brief
from msgconform.harness.clients.driver import Conversation
from msgconform.harness.clients.judging.scenarios import Reply, Scenario
from msgconform.harness.wire.blocks import blocks_of
from msgconform.harness.wire.values import Json, as_objects, type_of

# Without these in the request, a server would not send the scenario's blocks.
_FEATURE_KEYS = ("mcp_servers", "context_management")


@dataclass(frozen=True)
class Received:
    method: str
    path: str
    headers: Mapping[str, str]
    body: Json
    # On a monotonic clock.
    seconds: float

    @property
    def is_for_a_message(self) -> bool:
        return self.method == "POST" and self.path.partition("?")[0].endswith("/v1/messages")

    @property
    def turns(self) -> list[Json]:
        """As the API reads them: each with a list of blocks, and neighbours of one role as one."""
        turns: list[Json] = []
        for one in as_objects(self.body.get("messages")):
            if not turns or turns[-1]["role"] != one.get("role"):
                turns.append({"role": one.get("role"), "content": []})
            turns[-1]["content"] += blocks_of(one)
        return turns


@dataclass(frozen=True)
class Turn:
    number: int
    request: Received
    reply: Reply


@dataclass
class Trial:
    scenario: Scenario
    received: list[Received]
    conversation: Conversation
    # The paths of all that the driver printed in any trial of the run. The rest it does not expose.
    exposed: set[str] = field(default_factory=set)
    # What it made of the plainest stream.
    plain: Json = field(default_factory=dict)

    @cached_property
    def turns(self) -> list[Turn]:
        replies = self.scenario.replies
        asked = (one for one in self.received if one.is_for_a_message)
        return [Turn(at + 1, one, replies[min(at, len(replies) - 1)]) for at, one in enumerate(asked)]

    @property
    def steps(self) -> Iterator[tuple[Turn, Turn]]:
        """Each turn that had another after it, with that one."""
        return pairwise(self.turns)

    @property
    def due(self) -> list[Json]:
        return [turn.reply.message for turn in self.turns if turn.reply.message]

    @cached_property
    def printed(self) -> list[Json]:
        """Without what a driver may keep of a reply that failed."""
        messages = [one for one in self.conversation.messages if one.get("role") != "user"]
        places = [at for at, turn in enumerate(self.turns) if turn.reply.message]
        if len(places) < len(messages) == len(self.turns):
            return [messages[at] for at in places]
        return messages[: len(places)] if self.turns and self.turns[-1].reply.error else messages

    @property
    def failure(self) -> str | None:
        """How the conversation failed, if it did."""
        if trouble := self.conversation.trouble:
            return f"the driver fails: {trouble}"
        error = self.conversation.error
        return None if error is None else f"the error {brief(error)}"

    @property
    def not_asked_for(self) -> str | None:
        """What the scenario needs in the request, if the client did not send it."""
        if not self.turns:
            return f"this request, and gives {self.failure or 'no error'}"
        wanted, sent = self.scenario.request, self.turns[0].request.body
        families = {type_of(tool).rpartition("_")[0] for tool in as_objects(sent.get("tools"))}
        tools = (tool for tool in wanted.get("tools", ()) if "type" in tool)
        missing = [tool["type"] for tool in tools if tool["type"].rpartition("_")[0] not in families]
        missing += [key for key in _FEATURE_KEYS if key in wanted and key not in sent]
        kinds = {type_of(block) for turn in self.turns[0].request.turns for block in turn["content"]}
        attached = set(map(type_of, blocks_of(wanted["messages"][0]))) - {"text"}
        return next(iter(missing + [f"a {kind} block" for kind in sorted(attached - kinds)]), None)

    @property
    def is_in_other_mode(self) -> bool:
        """It asked for a stream and got JSON, or the reverse, which no server would send."""
        return any(bool(turn.request.body.get("stream")) != self.scenario.is_stream for turn in self.turns)
