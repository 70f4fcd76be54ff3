"""A request that fits its schema, with the views that validation and the core share."""

from collections.abc import Iterable, Iterator
from dataclasses import InitVar, dataclass, field, replace
from hashlib import blake2b
from itertools import chain, groupby
from operator import attrgetter
from typing import Any

from msgconform.mock_server.core.canonical import DIGEST_BYTES, canonical_text
from msgconform.mock_server.core.canonical import as_blocks as as_blocks
from msgconform.mock_server.core.catalog import Model
from msgconform.mock_server.core.fragments import FragmentCache, cached
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request_index import (
    HOLD_BLOCKS,
    SYSTEM_MESSAGE,
    TURN_TEXTS,
    Fragments,
    RequestIndex,
    inner_blocks,
)
from msgconform.mock_server.core.request_index import SERVER_CALLS as SERVER_CALLS
from msgconform.mock_server.core.request_index import is_custom as is_custom

Json = dict[str, Any]

CALLS = ("tool_use", *SERVER_CALLS)
SERVER_WORK = frozenset({*SERVER_CALLS, "compaction"})
THINKING_BLOCKS = ("thinking", "redacted_thinking")
ATTRIBUTION_PREFIX = "x-anthropic-billing-header:"
AUTO: Json = {"type": "auto"}


def nested_blocks(blocks: Iterable[Json]) -> Iterator[Json]:
    """Each block, followed by those inside it."""
    for block in blocks:
        yield block
        if block["type"] in HOLD_BLOCKS:
            yield from nested_blocks(inner_blocks(block))


def allows_citations(block: Json) -> bool:
    is_source = block["type"] in ("document", "search_result")
    return is_source and bool((block.get("citations") or {}).get("enabled"))


def is_result(block: Json) -> bool:
    """Of a tool of any kind."""
    return bool(block["type"].endswith("tool_result"))


def _is_server_work(block: Json) -> bool:
    return block["type"] in SERVER_WORK or is_result(block)


@dataclass(slots=True)
class Turn:
    """Neighbouring messages of one role, which the API reads as one."""

    role: str
    blocks: list[Json]
    first: int = 0
    """The index of its first message."""
    joined: list[tuple[int, int]] | None = None
    """Its `places`, if it has several messages."""

    def of_type(self, kind: str) -> list[Json]:
        return [block for block in self.blocks if block["type"] == kind]

    @property
    def places(self) -> list[tuple[int, int]]:
        """For each block, the index of its message and its index there."""
        return self.joined or [(self.first, position) for position in range(len(self.blocks))]

    def placed(self, kind: str) -> Iterator[tuple[tuple[int, int], Json]]:
        return (pair for pair in zip(self.places, self.blocks, strict=True) if pair[1]["type"] == kind)

    @property
    def text(self) -> str:
        return "\n".join([block["text"] for block in self.blocks if block["type"] == "text"])


@dataclass
class Request:
    """To change one, make a new one with `replace`."""

    body: Json
    model: Model
    version: str
    betas: frozenset[str]
    cache: FragmentCache = field(default_factory=FragmentCache, repr=False, compare=False)
    request_index: InitVar[RequestIndex | None] = None
    """That of the body, if the caller has it at hand."""

    def __post_init__(self, request_index: RequestIndex | None) -> None:
        body = self.body
        request_index = request_index or RequestIndex(body, Fragments(body, self.cache))
        self.subjects, self.message_infos, self.alternates = (
            request_index.subjects,
            request_index.message_infos,
            request_index.alternates,
        )
        self.fragments = request_index.fragments
        self.system_blocks = as_blocks(body["system"]) if "system" in body else []
        """The system prompt, then the content of every system message."""
        self.whole_system = self.fragments.system
        """The same, as a fragment."""
        if SYSTEM_MESSAGE in self.subjects:
            contents = (message.get("content") for message in body["messages"] if message["role"] == "system")
            self.system_blocks = [*self.system_blocks, *chain.from_iterable(map(as_blocks, contents))]
            self.whole_system = self.cache.find(self.system_blocks)
        self.tools: list[Json] = body.get("tools") or []
        self.tool_choice: Json = body.get("tool_choice") or AUTO
        self.forces_tool = self.tool_choice["type"] in ("any", "tool")
        self.thinking_type: str | None = body["thinking"]["type"] if "thinking" in body else None
        self.effort: str | None = body["output_config"].get("effort") if "output_config" in body else None
        self.turns = (_single_turns if self.alternates else _joined_turns)(body["messages"])
        """The user and assistant turns. System messages and empty messages are left out."""
        self.prefill = _prefill(self.turns[-1]) if self.turns and self.turns[-1].role == "assistant" else ""
        """The text that the reply must continue."""

    def messages_about(self, subjects: frozenset[str]) -> list[int]:
        """The indexes of those that have any of the subjects."""
        if subjects.isdisjoint(self.subjects):
            return []
        return [
            index for index, info in enumerate(self.message_infos) if not subjects.isdisjoint(info.subjects)
        ]

    def with_messages(self, messages: list[Json]) -> "Request":
        return replace(self, body={**self.body, "messages": messages})

    @property
    def output_schema(self) -> Json | None:
        body = self.body
        output_format = ("output_config" in body and body["output_config"].get("format")) or body.get(
            "output_format"
        )
        return output_format["schema"] if output_format else None

    @property
    def has_attribution(self) -> bool:
        """Claude Code opens its system prompt with a block of metadata, which changes with each request."""
        system = self.body.get("system")
        return isinstance(system, list) and bool(system) and system[0]["text"].startswith(ATTRIBUTION_PREFIX)

    @property
    def is_resumable(self) -> bool:
        return (self.body.get("resumption") or {}).get("type") == "enabled"

    def context_edit(self, prefix: str) -> Json | None:
        """The entry of `context_management.edits` whose type starts so."""
        if not (management := self.body.get("context_management")):
            return None
        return next((edit for edit in management.get("edits", ()) if edit["type"].startswith(prefix)), None)

    def sampling(self, name: str) -> float | None:
        """A sampling parameter, or None if it is absent or has the "unset" value -1."""
        value: float = self.body.get(name, -1)
        return None if value == -1 else value

    @lazy
    def fingerprint(self) -> bytes:
        """Identifies what was said. Limits and transport are left out, so they only cut a reply."""
        if self.alternates:
            turns = [info.turn_text for info in self.message_infos]
        else:
            spoken = groupby(
                (one for one in self.message_infos if one.texts and one.role != "system"), attrgetter("role")
            )
            turns = [
                TURN_TEXTS[role] % b",".join(text for one in run for text in one.texts)
                for role, run in spoken
            ]
        digest = _begun_digest(self.whole_system).copy()
        digest.update(b"%b]]" % b",".join(turns))
        return digest.digest()


@cached
def _begun_digest(system: list[Json]) -> blake2b:
    return blake2b(b"[%b,[" % canonical_text(system), digest_size=DIGEST_BYTES)


def _single_turns(messages: list[Json]) -> list[Turn]:
    turns = []
    for index, message in enumerate(messages):
        content = message["content"]
        turns.append(Turn(message["role"], content if type(content) is list else as_blocks(content), index))
    return turns


def _joined_turns(messages: list[Json]) -> list[Turn]:
    spoken = (pair for pair in enumerate(messages) if pair[1]["role"] != "system" and pair[1]["content"])
    turns = []
    for role, run in groupby(spoken, lambda pair: pair[1]["role"]):
        blocks: list[Json] = []
        places = []
        for index, message in run:
            blocks += (own := as_blocks(message["content"]))
            places += [(index, position) for position in range(len(own))]
        turns.append(Turn(role, blocks, places[0][0], places))
    return turns


def _prefill(last: Turn) -> str:
    """A paused turn that is sent back to be resumed is none."""
    if last.blocks[-1]["type"] != "text" or any(map(_is_server_work, last.blocks)):
        return ""
    return str(last.blocks[-1]["text"])
