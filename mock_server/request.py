"""A request that fits its schema, with the views that validation and the core share."""

from collections.abc import Iterable, Iterator
from dataclasses import InitVar, dataclass, replace
from typing import Any

from msgconform.mock_server.canonical import as_blocks as as_blocks
from msgconform.mock_server.canonical import canonical_text, hashed
from msgconform.mock_server.catalog import Model
from msgconform.mock_server.lazy import lazy
from msgconform.mock_server.memo import Notes, notes_on

Json = dict[str, Any]

SERVER_CALLS = ("server_tool_use", "mcp_tool_use")
CALLS = ("tool_use", *SERVER_CALLS)
SERVER_WORK = frozenset({*SERVER_CALLS, "compaction"})
THINKING_BLOCKS = ("thinking", "redacted_thinking")
HOLD_BLOCKS = frozenset({"tool_result", "search_result", "mcp_tool_result", "document"})
CLIENT_BLOCKS = frozenset({"text", "tool_use", "tool_result"})
SYSTEM_MESSAGE = "a system message"
SERVER_BLOCK = "a call or a result of a server tool"
BUILT_IN_TOOL = "a tool that the API defines"
AUTO: Json = {"type": "auto"}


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


def subjects_of(body: Json) -> frozenset[str]:
    """What a valid body touches on, so that code about anything else need not search it.

    These are the names of its own fields and of those of its messages, blocks and tools, the types of its
    blocks and tools, `SYSTEM_MESSAGE`, `SERVER_BLOCK` and `BUILT_IN_TOOL`.
    """
    subjects = set(body)
    system = body.get("system")
    blocks: list[Json] = system.copy() if isinstance(system, list) else []
    for message in body["messages"]:
        subjects.update(message)
        if message["role"] == "system":
            subjects.add(SYSTEM_MESSAGE)
        if isinstance(content := message.get("content"), list):
            blocks += content
    for block in blocks:
        subjects.update(block)
        subjects.add(kind := block["type"])
        if kind in HOLD_BLOCKS:
            content = (block["source"] if kind == "document" else block).get("content")
            if isinstance(content, list):
                blocks += content
        if kind not in CLIENT_BLOCKS and (kind in SERVER_CALLS or is_result(block)):
            subjects.add(SERVER_BLOCK)
    for tool in body.get("tools") or ():
        subjects.update(tool)
        if "type" in tool and not is_custom(tool):
            subjects.update((BUILT_IN_TOOL, tool["type"]))
    return frozenset(subjects)


@dataclass(slots=True)
class Turn:
    """Neighbouring messages of one role, which the API reads as one."""

    role: str
    blocks: list[Json]
    messages: list[tuple[int, int]]
    """The index of each, and its number of blocks."""

    def of_type(self, kind: str) -> list[Json]:
        return [block for block in self.blocks if block["type"] == kind]

    @property
    def places(self) -> list[tuple[int, int]]:
        """For each block, the index of its message and its index there."""
        return [(index, position) for index, length in self.messages for position in range(length)]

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
    known_subjects: InitVar[frozenset[str] | None] = None

    def __post_init__(self, known_subjects: frozenset[str] | None) -> None:
        body = self.body
        self.subjects = known_subjects or subjects_of(body)
        self.tools: list[Json] = body.get("tools") or []
        self.tool_choice: Json = body.get("tool_choice") or AUTO
        self.forces_tool = self.tool_choice["type"] in ("any", "tool")
        self.thinking_type: str | None = body["thinking"]["type"] if "thinking" in body else None
        self.effort: str | None = body["output_config"].get("effort") if "output_config" in body else None
        self.turns = _turns(body["messages"])
        """The user and assistant turns. System messages and empty messages are left out."""
        self.prefill = _prefill(self.turns[-1]) if self.turns and self.turns[-1].role == "assistant" else ""
        """The text that the reply must continue."""

    def with_messages(self, messages: list[Json]) -> "Request":
        return replace(self, body={**self.body, "messages": messages})

    @lazy
    def message_notes(self) -> list[Notes]:
        return list(map(notes_on, self.body["messages"]))

    @lazy
    def tool_notes(self) -> Notes:
        return notes_on(self.tools)

    @lazy
    def system_notes(self) -> Notes:
        """On `system_blocks`."""
        return notes_on(self.system_blocks)

    @lazy
    def system_blocks(self) -> list[Json]:
        """The system prompt, then the content of every system message."""
        blocks = as_blocks(self.body.get("system"))
        if SYSTEM_MESSAGE not in self.subjects:
            return blocks
        messages = (message for message in self.body["messages"] if message["role"] == "system")
        return blocks + [block for message in messages for block in as_blocks(message.get("content"))]

    @property
    def output_schema(self) -> Json | None:
        body = self.body
        output_format = ("output_config" in body and body["output_config"].get("format")) or body.get(
            "output_format"
        )
        return output_format["schema"] if output_format else None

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
        messages, notes, system = self.body["messages"], self.message_notes, self.system_blocks
        turns = []
        for turn in self.turns:
            said = []
            for index, _ in turn.messages:
                said += notes[index].get_or_make(block_texts, messages[index])
            turns.append(b'["%b",[%b]]' % (turn.role.encode(), b",".join(said)))
        told = self.system_notes.get_or_make(canonical_text, system) if system else b"[]"
        return hashed(b"[%b,[%b]]" % (told, b",".join(turns)))


def block_texts(message: Json) -> list[bytes]:
    return list(map(canonical_text, as_blocks(message.get("content"))))


def _turns(messages: list[Json]) -> list[Turn]:
    turns: list[Turn] = []
    role = None
    for index, message in enumerate(messages):
        blocks = as_blocks(message.get("content"))
        if message["role"] == "system" or not blocks:
            continue
        if message["role"] == role:
            turns[-1].blocks += blocks
            turns[-1].messages.append((index, len(blocks)))
        else:
            role = message["role"]
            turns.append(Turn(role, blocks.copy(), [(index, len(blocks))]))
    return turns


def _prefill(last: Turn) -> str:
    """A paused turn that is sent back to be resumed is none."""
    if last.blocks[-1]["type"] != "text" or any(map(_is_server_work, last.blocks)):
        return ""
    return str(last.blocks[-1]["text"])
