"""A request as the model receives it: a row of parts in the order tools, system, messages.

Token counting, usage and the prompt cache all read this row, so they always agree.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, Literal

import orjson

from msgconform.mock_server.canonical import chained, digest
from msgconform.mock_server.core.input_tokens import Meter
from msgconform.mock_server.request import (
    THINKING_BLOCKS,
    Json,
    Request,
    allows_citations,
    as_blocks,
    nested_blocks,
)

CLOSING_TOKENS = 4
"""They open the reply, so they follow the last breakpoint and are never cached."""
TURN_TOKENS = 3
TOOL_INSTRUCTION_TOKENS = 320
TOOL_CHOICE_TOKENS = {"any": 20, "tool": 25}
THINKING_INSTRUCTION_TOKENS = 28
CITATION_INSTRUCTION_TOKENS = 120
SYSTEM_LEVEL_TOOLS = ("web_search_", "web_fetch_")

Section = Literal["tools", "system", "messages"]


@dataclass(frozen=True)
class Part:
    section: Section
    kind: str
    """The type of a block, "tool", or "settings" for parameters that shape the rest of the section."""
    content: Any
    tokens: int
    ttl: str | None = None
    """Set on a cache breakpoint."""


@dataclass(frozen=True)
class Prompt:
    model: str
    parts: Sequence[Part]

    @cached_property
    def tokens_through(self) -> list[int]:
        return list(accumulate(part.tokens for part in self.parts))

    @property
    def tokens(self) -> int:
        return self.tokens_through[-1] + CLOSING_TOKENS

    @cached_property
    def keys(self) -> list[bytes]:
        """For each part, what identifies the prefix that ends with it."""
        links = (digest([part.section, part.content], key_order_counts=True) for part in self.parts)
        return list(accumulate(links, chained, initial=self.model.encode()))[1:]


def build_prompt(request: Request) -> Prompt:
    meter = Meter(request)
    blocks = list(nested_blocks(block for turn in request.turns for block in turn.blocks))
    parts = [
        *_tools(request, meter, "tools"),
        *_system(request, meter, blocks),
        *_messages(request, meter, blocks),
    ]
    if marker := request.body.get("cache_control"):
        _mark_last(parts, marker)
    return Prompt(request.model.id, parts)


def _tools(request: Request, meter: Meter, section: Section) -> Iterator[Part]:
    """Web tools stand with the system prompt: turning them on or off keeps the other tools cached."""
    if section == "tools" and (request.tools or request.body.get("mcp_servers")):
        servers = [[server["name"], server["url"]] for server in request.body.get("mcp_servers", ())]
        yield Part(section, "settings", servers, TOOL_INSTRUCTION_TOKENS + meter.tokens(servers))
    for tool in request.tools:
        is_web_tool = (tool.get("type") or "").startswith(SYSTEM_LEVEL_TOOLS)
        if is_web_tool == (section == "system") and not tool.get("defer_loading"):
            yield Part(section, "tool", tool, meter.tool(tool), _ttl(tool))


def _system(request: Request, meter: Meter, blocks: list[Json]) -> Iterator[Part]:
    cites = any(map(allows_citations, blocks))
    schema = "" if request.output_schema is None else orjson.dumps(request.output_schema).decode()
    settings = [cites, schema, request.body.get("speed") or "standard"]
    yield Part("system", "settings", settings, cites * CITATION_INSTRUCTION_TOKENS + meter.tokens(schema))
    yield from _tools(request, meter, "system")
    for block in as_blocks(request.body.get("system")):
        yield Part("system", "text", block, meter.tokens(block), _ttl(block))


def _messages(request: Request, meter: Meter, blocks: list[Json]) -> Iterator[Part]:
    thinks = request.thinking_type not in (None, "disabled")
    budget = request.body.get("thinking", {}).get("budget_tokens")
    has_images = any(block["type"] == "image" for block in blocks)
    settings = [request.tool_choice, request.thinking_type, budget, request.effort, has_images]
    tokens = thinks * THINKING_INSTRUCTION_TOKENS + TOOL_CHOICE_TOKENS.get(request.tool_choice["type"], 0)
    yield Part("messages", "settings", settings, tokens)
    role = None
    for message in request.body["messages"]:
        for block in as_blocks(message.get("content")):
            tokens = meter.tokens(block) + (TURN_TOKENS if message["role"] != role else 0)
            role = message["role"]
            yield Part("messages", block["type"], [role, block], tokens, _ttl(*nested_blocks([block])))


def _ttl(*marked: Json) -> str | None:
    """A marker inside a block, as in a tool result, counts as one on the block."""
    markers = (block.get("cache_control") for block in marked)
    return min((marker.get("ttl") or "5m" for marker in markers if isinstance(marker, dict)), default=None)


def _mark_last(parts: list[Part], marker: Json) -> None:
    for index, part in reversed(list(enumerate(parts))):
        if part.kind not in ("settings", *THINKING_BLOCKS):
            parts[index] = replace(part, ttl=part.ttl or marker.get("ttl") or "5m")
            return
