"""A request as the model receives it: a row of parts in the order tools, system, messages.

Token counting, usage and the prompt cache all read this row, so they always agree.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate
from operator import attrgetter
from typing import Any, Literal

import orjson

from msgconform.mock_server.core.canonical import canonical_text
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.memo import Notes
from msgconform.mock_server.core.outline import BUILT_IN_TOOL, HOLD_BLOCKS, SYSTEM_MESSAGE, Said
from msgconform.mock_server.core.request import (
    AUTO,
    THINKING_BLOCKS,
    Json,
    Request,
    allows_citations,
    as_blocks,
    nested_blocks,
)
from msgconform.mock_server.model.input_tokens import MAX_TEXT_BYTES, Meter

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
class Part:
    """Shared between requests: to change one, make a new one."""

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
    parts: Sequence[Part]

    def __post_init__(self) -> None:
        self.tokens_through: list[int] = list(accumulate(map(_TOKENS, self.parts)))
        self.tokens = self.tokens_through[-1] + CLOSING_TOKENS

    @lazy
    def keys(self) -> list[int]:
        """For each part, what identifies the prefix that ends with it, within this process."""
        keys = [hash(self.model)]
        for key in map(hash, zip(keys, map(_IDENTITY, self.parts), strict=False)):
            keys.append(key)
        return keys[1:]


Measured = tuple[list[Part], int]
"""Parts whose cost depends on nothing else in a request, and the bytes of their text."""


def build_prompt(request: Request) -> Prompt:
    meter, body = Meter(request), request.body
    parts = []
    if body.get("mcp_servers"):
        servers = [[server["name"], server["url"]] for server in body["mcp_servers"]]
        parts.append(_settings("tools", servers, TOOL_INSTRUCTION_TOKENS + meter.tokens(servers)))
    elif request.tools:
        parts.append(PLAIN_TOOLS)
    if request.tools:
        parts += _noted(_own_tools, request.tools, request.tool_notes, meter)
    parts.append(_system_settings(request, meter))
    if BUILT_IN_TOOL in request.subjects:
        parts += _noted(_web_tools, request.tools, request.tool_notes, meter)
    if body.get("system"):
        notes = Notes() if SYSTEM_MESSAGE in request.subjects else request.system_notes
        parts += _noted(_system, as_blocks(body["system"]), notes, meter)
    parts.append(_message_settings(request))
    parts += _messages(request, meter)
    if marker := body.get("cache_control"):
        _mark_last(parts, marker)
    return Prompt(request.model.id, parts)


def _messages(request: Request, meter: Meter) -> list[Part]:
    parts: list[Part] = []
    role = None
    for message, said in zip(request.body["messages"], request.said, strict=True):
        if said.measured and meter.text_bytes + said.measured[1] <= MAX_TEXT_BYTES:
            own, text_bytes = said.measured
            meter.text_bytes += text_bytes
        else:
            own, said.measured = _measure(partial(_message, said), message, meter)
        parts += own
        if own and not request.alternates:
            if said.role == role:
                parts[-len(own)] = replace(own[0], tokens=own[0].tokens - TURN_TOKENS)
            role = said.role
    return parts


def _noted(
    measure: Callable[[Any, Meter], list[Part]], subject: Any, notes: Notes, meter: Meter
) -> list[Part]:
    noted: Measured | None = notes.get(measure)
    if noted and meter.text_bytes + noted[1] <= MAX_TEXT_BYTES:
        meter.text_bytes += noted[1]
        return noted[0]
    parts, notes[measure] = _measure(measure, subject, meter)
    return parts


def _measure(
    measure: Callable[[Any, Meter], list[Part]], subject: Any, meter: Meter
) -> tuple[list[Part], Measured | None]:
    text_bytes, looks_around = meter.text_bytes, meter.looks_around
    parts = measure(subject, meter)
    return parts, (parts, meter.text_bytes - text_bytes) if meter.looks_around == looks_around else None


def is_web_tool(tool: Json) -> bool:
    """These stand with the system prompt: turning them on or off keeps the other tools cached."""
    return bool((tool.get("type") or "").startswith(SYSTEM_LEVEL_TOOLS))


def _own_tools(tools: list[Json], meter: Meter) -> list[Part]:
    return _tools("tools", [tool for tool in tools if not is_web_tool(tool)], meter)


def _web_tools(tools: list[Json], meter: Meter) -> list[Part]:
    return _tools("system", list(filter(is_web_tool, tools)), meter)


def _tools(section: Section, tools: list[Json], meter: Meter) -> list[Part]:
    return [
        Part(section, "tool", _identity(section, tool), meter.tool(tool), _ttl(tool))
        for tool in tools
        if not tool.get("defer_loading")
    ]


def _system(blocks: list[Json], meter: Meter) -> list[Part]:
    return [Part("system", "text", _identity("system", one), meter.tokens(one), _ttl(one)) for one in blocks]


def _message(said: Said, message: Json, meter: Meter) -> list[Part]:
    """As if it began a turn."""
    parts, role, extra = [], message["role"], TURN_TOKENS
    for block, text in zip(as_blocks(message.get("content")), said.texts, strict=True):
        kind = block["type"]
        # Only the client's own JSON has a key order that counts, and these hold none.
        is_plain = kind == "text" or (kind == "tool_result" and isinstance(block.get("content"), str))
        identity = hash((role, text)) if is_plain else _identity(role, block)
        ttl = _inner_ttl(block) if kind in HOLD_BLOCKS and not is_plain else _ttl(block)
        parts.append(Part("messages", kind, identity, meter.tokens(block) + extra, ttl))
        extra = 0
    return parts


def _identity(owner: str, content: Any) -> int:
    return hash((owner, canonical_text(content, key_order_counts=True)))


def _settings(section: Section, values: list[Any], tokens: int) -> Part:
    return Part(section, "settings", _identity(section, values), tokens)


PLAIN_TOOLS = _settings("tools", [], TOOL_INSTRUCTION_TOKENS)
PLAIN_SYSTEM = _settings("system", [False, "", "standard"], 0)
PLAIN_MESSAGES_SETTINGS = [AUTO, None, None, None, False]
PLAIN_MESSAGES = _settings("messages", PLAIN_MESSAGES_SETTINGS, 0)


def _system_settings(request: Request, meter: Meter) -> Part:
    cites = "citations" in request.subjects and any(map(allows_citations, _blocks(request)))
    schema, speed = request.output_schema, request.body.get("speed")
    if not (cites or speed) and schema is None:
        return PLAIN_SYSTEM
    text = "" if schema is None else orjson.dumps(schema).decode()
    tokens = cites * CITATION_INSTRUCTION_TOKENS + meter.tokens(text)
    return _settings("system", [cites, text, speed or "standard"], tokens)


def _message_settings(request: Request) -> Part:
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


def _mark_last(parts: list[Part], marker: Json) -> None:
    for index in reversed(range(len(parts))):
        if (part := parts[index]).kind not in ("settings", *THINKING_BLOCKS):
            parts[index] = replace(part, ttl=part.ttl or marker.get("ttl") or "5m")
            return
