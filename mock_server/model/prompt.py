"""A request as the model receives it: a row of parts in the order tools, system, messages.

Token counting, usage and the prompt cache all read this row, so they always agree.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from operator import attrgetter
from typing import Any, Literal

import orjson

from msgconform.mock_server.core.canonical import canonical_text
from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import (
    AUTO,
    THINKING_BLOCKS,
    Json,
    Request,
    allows_citations,
    as_blocks,
    nested_blocks,
)
from msgconform.mock_server.core.request_index import BUILT_IN_TOOL, HOLD_BLOCKS
from msgconform.mock_server.model.input_tokens import RequestTokenCounter, TokenCounter

CLOSING_TOKENS = 4
"""They open the reply, so they follow the last breakpoint and are never cached."""
TURN_TOKENS = 3
TOOL_INSTRUCTION_TOKENS = 320
TOOL_CHOICE_TOKENS = {"any": 20, "tool": 25}
THINKING_INSTRUCTION_TOKENS = 28
CITATION_INSTRUCTION_TOKENS = 120
SYSTEM_LEVEL_TOOLS = ("web_search_", "web_fetch_")

Section = Literal["tools", "system", "messages"]


@dataclass(slots=True)
class PromptPart:
    section: Section
    kind: str
    """The type of a block, "tool", or "settings" for parameters that shape the rest of the section."""
    identity: int
    """A hash of whose it is and of its canonical text."""
    tokens: int
    ttl: str | None = None
    """Set on a cache breakpoint."""


_TOKENS, _IDENTITY = attrgetter("tokens"), attrgetter("identity")


@dataclass
class Prompt:
    model: str
    parts: Sequence[PromptPart]

    def __post_init__(self) -> None:
        self.tokens: int = sum(map(_TOKENS, self.parts)) + CLOSING_TOKENS

    @property
    def tokens_through(self) -> list[int]:
        return list(accumulate(map(_TOKENS, self.parts)))

    @lazy
    def keys(self) -> list[int]:
        """For each part, what identifies the prefix that ends with it, within this process."""
        keys = [hash(self.model)]
        for key in map(hash, zip(keys, map(_IDENTITY, self.parts), strict=False)):
            keys.append(key)
        return keys[1:]


@dataclass(slots=True)
class Measured:
    """What a list of tools, a system prompt or a message costs on its own."""

    parts: list[PromptPart]
    text_sizes: list[int]
    references: Sequence[tuple[int, list[str]]] = ()
    """The index of each part that refers to tools, and their names."""


def build_prompt(request: Request) -> Prompt:
    counter, body, fragments = RequestTokenCounter(request), request.body, request.fragments
    parts: list[PromptPart] = []

    def add(measured: Measured) -> None:
        counter.add_texts(measured.text_sizes)
        parts.extend(measured.parts)

    if body.get("mcp_servers"):
        servers = [[server["name"], server["url"]] for server in body["mcp_servers"]]
        parts.append(_settings("tools", servers, TOOL_INSTRUCTION_TOKENS + counter.tokens(servers)))
    elif request.tools:
        parts.append(PLAIN_TOOLS)
    if request.tools:
        add(_own_tools(fragments.tools))
    parts.append(_system_settings(request, counter))
    if BUILT_IN_TOOL in request.subjects:
        add(_web_tools(fragments.tools))
    if body.get("system"):
        add(_system(fragments.system))
    parts.append(_message_settings(request))
    parts += _messages(request, counter)
    if marker := body.get("cache_control"):
        _mark_last(parts, marker)
    return Prompt(request.model.id, parts)


def _messages(request: Request, counter: RequestTokenCounter) -> list[PromptPart]:
    parts: list[PromptPart] = []
    sizes: list[int] = []
    role = None
    measure = _message_seen_sharply if counter.sees_sharply else _message_seen_coarsely
    for info, message in zip(request.message_infos, request.fragments.messages, strict=True):
        own = (measured := measure(message)).parts
        sizes += measured.text_sizes
        parts += own
        for index, names in measured.references:
            parts[index - len(own)] = _with_more_tokens(own[index], counter.load_tools(names))
        if own:
            if info.role == role:
                parts[-len(own)] = _with_more_tokens(parts[-len(own)], -TURN_TOKENS)
            role = info.role
    counter.add_texts(sizes)
    return parts


def _with_more_tokens(part: PromptPart, tokens: int) -> PromptPart:
    return replace(part, tokens=part.tokens + tokens)


def is_web_tool(tool: Json) -> bool:
    """These stand with the system prompt: turning them on or off keeps the other tools cached."""
    return bool((tool.get("type") or "").startswith(SYSTEM_LEVEL_TOOLS))


@cached
def _own_tools(tools: list[Json]) -> Measured:
    return _tools("tools", [tool for tool in tools if not is_web_tool(tool)])


@cached
def _web_tools(tools: list[Json]) -> Measured:
    return _tools("system", list(filter(is_web_tool, tools)))


def _tools(section: Section, tools: list[Json]) -> Measured:
    counter, loaded = TokenCounter(), (tool for tool in tools if not tool.get("defer_loading"))
    parts = [
        PromptPart(section, "tool", _identity(section, tool), counter.tool(tool), _ttl(tool))
        for tool in loaded
    ]
    return Measured(parts, counter.text_sizes)


@cached
def _system(blocks: list[Json]) -> Measured:
    counter = TokenCounter()
    parts = [
        PromptPart("system", "text", _identity("system", one), counter.tokens(one), _ttl(one))
        for one in blocks
    ]
    return Measured(parts, counter.text_sizes)


def _message(message: Json, *, sees_sharply: bool) -> Measured:
    """As if it began a turn."""
    counter, role, extra = TokenCounter(sees_sharply=sees_sharply), message["role"], TURN_TOKENS
    parts: list[PromptPart] = []
    references = []
    for block in as_blocks(message.get("content")):
        kind = block["type"]
        if kind == "text" and block.get("citations") is None:  # Most blocks, and all of it is their text.
            identity, tokens = hash((role, block["text"])), counter.text(block["text"])
        else:
            identity, tokens = _identity(role, block), counter.tokens(block)
        if counter.references:
            references.append((len(parts), counter.references))
            counter.references = []
        ttl = _inner_ttl(block) if kind in HOLD_BLOCKS else _ttl(block)
        parts.append(PromptPart("messages", kind, identity, tokens + extra, ttl))
        extra = 0
    return Measured(parts, counter.text_sizes, references)


_message_seen_sharply = cached(partial(_message, sees_sharply=True))
_message_seen_coarsely = cached(partial(_message, sees_sharply=False))


def _identity(owner: str, content: Any) -> int:
    return hash((owner, canonical_text(content, key_order_counts=True)))


def _settings(section: Section, values: list[Any], tokens: int) -> PromptPart:
    return PromptPart(section, "settings", _identity(section, values), tokens)


PLAIN_TOOLS = _settings("tools", [], TOOL_INSTRUCTION_TOKENS)
PLAIN_SYSTEM = _settings("system", [False, "", "standard"], 0)
PLAIN_MESSAGES_SETTINGS = [AUTO, None, None, None, False]
PLAIN_MESSAGES = _settings("messages", PLAIN_MESSAGES_SETTINGS, 0)


def _system_settings(request: Request, counter: RequestTokenCounter) -> PromptPart:
    cites = "citations" in request.subjects and any(map(allows_citations, _blocks(request)))
    schema, speed = request.output_schema, request.body.get("speed")
    if not (cites or speed) and schema is None:
        return PLAIN_SYSTEM
    text = "" if schema is None else orjson.dumps(schema).decode()
    tokens = cites * CITATION_INSTRUCTION_TOKENS + counter.tokens(text)
    return _settings("system", [cites, text, speed or "standard"], tokens)


def _message_settings(request: Request) -> PromptPart:
    thinking = request.thinking_type
    budget = thinking and request.body["thinking"].get("budget_tokens")
    has_images = "image" in request.subjects and any(block["type"] == "image" for block in _blocks(request))
    settings = [request.tool_choice, thinking, budget, request.effort, has_images]
    if settings == PLAIN_MESSAGES_SETTINGS:
        return PLAIN_MESSAGES
    thinks = thinking not in (None, "disabled")
    tokens = thinks * THINKING_INSTRUCTION_TOKENS + TOOL_CHOICE_TOKENS.get(request.tool_choice["type"], 0)
    return _settings("messages", settings, tokens)


def _blocks(request: Request) -> Iterator[Json]:
    return nested_blocks(block for turn in request.turns for block in turn.blocks)


def _ttl(marked: Json) -> str | None:
    marker = marked.get("cache_control")
    return marker.get("ttl") or "5m" if isinstance(marker, dict) else None


def _inner_ttl(block: Json) -> str | None:
    """A marker inside a block, as in a document, counts as one on the block."""
    return min(filter(None, map(_ttl, nested_blocks([block]))), default=None)


def _mark_last(parts: list[PromptPart], marker: Json) -> None:
    for index in reversed(range(len(parts))):
        if (part := parts[index]).kind not in ("settings", *THINKING_BLOCKS):
            parts[index] = replace(part, ttl=part.ttl or marker.get("ttl") or "5m")
            return
