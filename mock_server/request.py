"""A request that fits its schema, with the views that validation and the core share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from msgconform.mock_server.canonical import as_blocks as as_blocks
from msgconform.mock_server.canonical import digest
from msgconform.mock_server.catalog import Model

Json = dict[str, Any]

SERVER_CALLS = ("server_tool_use", "mcp_tool_use")
CALLS = ("tool_use", *SERVER_CALLS)
SERVER_WORK = frozenset({*SERVER_CALLS, "compaction"})
THINKING_BLOCKS = ("thinking", "redacted_thinking")


def nested_blocks(blocks: Iterable[Json]) -> Iterator[Json]:
    """Each block, followed by those inside it."""
    for block in blocks:
        yield block
        if block["type"] in ("tool_result", "search_result", "mcp_tool_result"):
            yield from nested_blocks(as_blocks(block.get("content")))
        elif block["type"] == "document" and block["source"]["type"] == "content":
            yield from nested_blocks(as_blocks(block["source"]["content"]))


def allows_citations(block: Json) -> bool:
    is_source = block["type"] in ("document", "search_result")
    return is_source and bool((block.get("citations") or {}).get("enabled"))


def is_result(block: Json) -> bool:
    """Of a tool of any kind."""
    return bool(block["type"].endswith("tool_result"))


def _is_server_work(block: Json) -> bool:
    return block["type"] in SERVER_WORK or is_result(block)


def is_custom(tool: Json) -> bool:
    return tool.get("type") in (None, "custom")


@dataclass(frozen=True)
class Turn:
    """Neighbouring messages of one role, which the API reads as one."""

    role: str
    blocks: list[Json]
    places: list[tuple[int, int]]
    """For each block, the index of its message and its index there."""

    def of_type(self, kind: str) -> list[Json]:
        return [block for block in self.blocks if block["type"] == kind]

    def placed(self, kind: str) -> Iterator[tuple[tuple[int, int], Json]]:
        return (pair for pair in zip(self.places, self.blocks, strict=True) if pair[1]["type"] == kind)

    @property
    def text(self) -> str:
        return "\n".join(block["text"] for block in self.of_type("text"))


@dataclass(frozen=True)
class Request:
    body: Json
    model: Model
    version: str
    betas: frozenset[str]

    def with_messages(self, messages: list[Json]) -> "Request":
        return replace(self, body={**self.body, "messages": messages})

    @cached_property
    def turns(self) -> list[Turn]:
        """The user and assistant turns. System messages and empty messages are left out."""
        turns: list[Turn] = []
        for index, message in enumerate(self.body["messages"]):
            blocks = as_blocks(message.get("content"))
            if message["role"] == "system" or not blocks:
                continue
            if not turns or turns[-1].role != message["role"]:
                turns.append(Turn(message["role"], [], []))
            turns[-1].blocks.extend(blocks)
            turns[-1].places.extend((index, position) for position in range(len(blocks)))
        return turns

    @cached_property
    def system_blocks(self) -> list[Json]:
        """The system prompt, then the content of every system message."""
        contents = [
            message.get("content") for message in self.body["messages"] if message["role"] == "system"
        ]
        return [block for content in (self.body.get("system"), *contents) for block in as_blocks(content)]

    @property
    def prefill(self) -> str:
        """The text that the reply must continue. A paused turn sent back to be resumed is none."""
        if not self.turns or self.turns[-1].role != "assistant":
            return ""
        blocks = self.turns[-1].blocks
        if blocks[-1]["type"] != "text" or any(_is_server_work(block) for block in blocks):
            return ""
        return str(blocks[-1]["text"])

    @property
    def tools(self) -> list[Json]:
        return self.body.get("tools") or []

    @property
    def tool_choice(self) -> Json:
        return self.body.get("tool_choice") or {"type": "auto"}

    @property
    def forces_tool(self) -> bool:
        return self.tool_choice["type"] in ("any", "tool")

    @property
    def thinking_type(self) -> str | None:
        return str(self.body["thinking"]["type"]) if "thinking" in self.body else None

    @property
    def effort(self) -> str | None:
        effort: str | None = self.body.get("output_config", {}).get("effort")
        return effort

    @property
    def output_schema(self) -> Json | None:
        output_format = self.body.get("output_config", {}).get("format") or self.body.get("output_format")
        return output_format["schema"] if output_format else None

    @property
    def is_resumable(self) -> bool:
        return (self.body.get("resumption") or {}).get("type") == "enabled"

    def context_edit(self, prefix: str) -> Json | None:
        """The entry of `context_management.edits` whose type starts so."""
        edits = (self.body.get("context_management") or {}).get("edits", ())
        return next((edit for edit in edits if edit["type"].startswith(prefix)), None)

    def sampling(self, name: str) -> float | None:
        """A sampling parameter, or None if it is absent or has the "unset" value -1."""
        value: float = self.body.get(name, -1)
        return None if value == -1 else value

    @cached_property
    def fingerprint(self) -> bytes:
        """Identifies what was said. Limits and transport are left out, so they only cut a reply."""
        return digest([self.system_blocks, [(turn.role, turn.blocks) for turn in self.turns]])
