"""What a valid body touches on, and what is known about each of its messages."""

from itertools import takewhile
from operator import attrgetter, eq
from typing import Any

import orjson

from msgconform.mock_server.core.canonical import as_blocks, canonical_text
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.memo import MEMO, Notes, notes_on

Json = dict[str, Any]

SERVER_CALLS = ("server_tool_use", "mcp_tool_use")
HOLD_BLOCKS = frozenset({"tool_result", "search_result", "mcp_tool_result", "document"})
SERVER_BLOCK = "a call or a result of a server tool"
BUILT_IN_TOOL = "a tool that the API defines"
SYSTEM_MESSAGE = "a system message"
EMPTY_MESSAGE = "an empty message"
LATE_RESULT = "a tool result after another kind of block"
SPOKEN = frozenset({"role", "content"})
SHORT_CHARS = 1000
_SUBJECTS, _ROLE = attrgetter("subjects"), attrgetter("role")


class Said:
    """What follows from one message alone. Requests with an equal message share it."""

    calls: tuple[str, ...] = ()
    """The ids of its calls of client tools."""
    results: tuple[str, ...] = ()
    """The ids that its opening run of tool results answers."""
    # Later stages fill these in.
    is_checked = False
    text_tokens: int | None = None
    measured: Any = None
    digests: list[bytes] | None = None

    def __init__(self, message: Json) -> None:
        self.role: str = message["role"]
        content = message.get("content")
        if content and isinstance(content, str) and self.role != "system":
            self.subjects = SPOKEN
            self.texts = [b'{"text":%b,"type":"text"}' % orjson.dumps(content)]
            """The canonical text of each block."""
            return
        blocks = as_blocks(content)
        self.texts = list(map(canonical_text, blocks))
        subjects = _block_subjects(blocks).union(message, () if blocks else [EMPTY_MESSAGE])
        if self.role == "system":
            subjects.add(SYSTEM_MESSAGE)
        if "tool_use" in subjects:
            self.calls = tuple([block["id"] for block in blocks if block["type"] == "tool_use"])
        if "tool_result" in subjects:
            self.results = tuple([block["tool_use_id"] for block in takewhile(_is_result, blocks)])
            if any(map(_is_result, blocks[len(self.results) :])):
                subjects.add(LATE_RESULT)
        self.subjects = frozenset(subjects)

    @lazy
    def identity(self) -> int:
        return hash((self.role, *self.texts))


class Outline:
    __slots__ = ("alternates", "said", "subjects", "tool_notes")

    def __init__(self, body: Json, tool_notes: Notes | None = None) -> None:
        messages, tools, system = body["messages"], body.get("tools"), body.get("system")
        content = messages[0].get("content") if len(messages) == 1 else None
        is_brief = isinstance(content, str) and len(content) < SHORT_CHARS
        # A short question is sooner read than looked up.
        self.said = [Said(messages[0])] if is_brief else MEMO.recall(messages, Said)
        self.tool_notes = tool_notes or (notes_on(tools) if tools else Notes())
        self.subjects = frozenset(body).union(
            *set(map(_SUBJECTS, self.said)),
            self.tool_notes.get_or_make(_tool_subjects, tools) if tools else (),
            _block_subjects(system) if isinstance(system, list) else (),
        )
        """Code about anything else need not search the body.

        These are the names of its own fields and of those of its messages, blocks and tools, the types of its
        blocks and tools, and the phrases at the top of this module.
        """
        self.alternates = self.subjects.isdisjoint((SYSTEM_MESSAGE, EMPTY_MESSAGE)) and (
            is_brief or not any(map(eq, map(_ROLE, self.said), map(_ROLE, self.said[1:])))
        )
        """Each message is a turn of its own."""


def is_custom(tool: Json) -> bool:
    return tool.get("type") in (None, "custom")


def inner_blocks(holder: Json) -> list[Json]:
    """Of one of `HOLD_BLOCKS`."""
    return as_blocks((holder["source"] if holder["type"] == "document" else holder).get("content"))


def _tool_subjects(tools: list[Json]) -> set[str]:
    types = {tool["type"] for tool in tools if not is_custom(tool)}
    return types.union(*tools, [BUILT_IN_TOOL] if types else ())


def _is_result(block: Json) -> bool:
    return bool(block["type"] == "tool_result")


def _block_subjects(blocks: list[Json]) -> set[str]:
    subjects: set[str] = set()
    for block in blocks:
        subjects.update(block)
        subjects.add(kind := block["type"])
        if kind in HOLD_BLOCKS:
            subjects.update(_block_subjects(inner_blocks(block)))
        if kind in SERVER_CALLS or kind.endswith("_tool_result"):
            subjects.add(SERVER_BLOCK)
    return subjects
