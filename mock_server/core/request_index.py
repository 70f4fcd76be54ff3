"""What a valid body touches on, and what is known about each of its messages."""

from itertools import takewhile
from operator import attrgetter, eq
from typing import Any

import orjson

from msgconform.mock_server.core.canonical import as_blocks, canonical_text, hashed
from msgconform.mock_server.core.fragments import Fragment, FragmentCache, cached
from msgconform.mock_server.core.lazy import lazy

Json = dict[str, Any]

SERVER_CALLS = ("server_tool_use", "mcp_tool_use")
HOLD_BLOCKS = frozenset({"tool_result", "search_result", "mcp_tool_result", "document"})
SERVER_BLOCK = "a call or a result of a server tool"
BUILT_IN_TOOL = "a tool that the API defines"
SYSTEM_MESSAGE = "a system message"
EMPTY_MESSAGE = "an empty message"
MEDIA = "an image or a document whose bytes have to be read"
LATE_RESULT = "a tool result after another kind of block"
AFTER_CALL = "another kind of block after the last tool call of a message"
SPOKEN = frozenset({"role", "content"})
SHORT_BYTES = 1000
TURN_TEXTS = {"user": b'["user",[%b]]', "assistant": b'["assistant",[%b]]'}
NOTHING: Fragment[list[Json]] = Fragment([])
_SUBJECTS, _ROLE = attrgetter("subjects"), attrgetter("role")


class MessageInfo:
    """What follows from one message alone."""

    calls: tuple[str, ...] = ()
    """The ids of its calls of client tools."""
    results: tuple[str, ...] = ()
    """The ids that its opening run of tool results answers."""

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
            if blocks[-1]["type"] != "tool_use":
                subjects.add(AFTER_CALL)
        if "tool_result" in subjects:
            self.results = tuple([block["tool_use_id"] for block in takewhile(_is_result, blocks)])
            if any(map(_is_result, blocks[len(self.results) :])):
                subjects.add(LATE_RESULT)
        self.subjects = frozenset(subjects)

    @lazy
    def turn_text(self) -> bytes:
        """Its share of a request's fingerprint, if it is a turn of its own."""
        return TURN_TEXTS[self.role] % b",".join(self.texts)

    @lazy
    def digests(self) -> list[bytes]:
        return [hashed(b'["%b",%b]' % (self.role.encode(), text)) for text in self.texts]


_message_info = cached(MessageInfo)


class Fragments:
    """The parts of a body that requests repeat, as they are now. The body need not be valid."""

    def __init__(self, body: Json, cache: FragmentCache) -> None:
        self.cache = cache
        self._body = body
        self.tools: Fragment[list[Json]] = cache.find(body["tools"]) if body.get("tools") else NOTHING
        self.system: Fragment[list[Json]] = (
            cache.find(as_blocks(body["system"])) if body.get("system") else NOTHING
        )

    @lazy
    def messages(self) -> list[Fragment[Json]]:
        *history, last = self._body["messages"]
        # The last is nearly always new, and a short one is sooner read than looked up and stored.
        is_brief = len(orjson.dumps(last)) < SHORT_BYTES
        return [*map(self.cache.find, history), Fragment(last) if is_brief else self.cache.find(last)]


class RequestIndex:
    __slots__ = ("alternates", "fragments", "message_infos", "subjects")

    def __init__(self, body: Json, fragments: Fragments) -> None:
        self.fragments = fragments
        self.message_infos = list(map(_message_info, fragments.messages))
        self.subjects = frozenset(body).union(
            *set(map(_SUBJECTS, self.message_infos)),
            _tool_subjects(fragments.tools),
            _system_subjects(fragments.system) if type(body.get("system")) is list else (),
        )
        """Code about anything else need not search the body.

        These are the names of its own fields and of those of its messages, blocks and tools, the types of its
        blocks and tools, and the phrases at the top of this module.
        """
        self.alternates = self.subjects.isdisjoint((SYSTEM_MESSAGE, EMPTY_MESSAGE)) and not any(
            map(eq, map(_ROLE, self.message_infos), map(_ROLE, self.message_infos[1:]))
        )
        """Each message is a turn of its own."""


def is_custom(tool: Json) -> bool:
    return tool.get("type") in (None, "custom")


def inner_blocks(holder: Json) -> list[Json]:
    """Of one of `HOLD_BLOCKS`."""
    return as_blocks((holder["source"] if holder["type"] == "document" else holder).get("content"))


@cached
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
        if kind in ("image", "document") and block["source"]["type"] in ("base64", "file"):
            subjects.add(MEDIA)
        if kind in SERVER_CALLS or kind.endswith("_tool_result"):
            subjects.add(SERVER_BLOCK)
    return subjects


_system_subjects = cached(_block_subjects)
