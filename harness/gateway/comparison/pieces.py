"""A conversation as a list of pieces, so that two can be compared however they are divided into blocks."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import groupby
from typing import Any

from msgconform.harness.wire.values import Json, as_list, as_object, as_objects, as_text, type_of

SYSTEM, INLINE_SYSTEM, USER, ASSISTANT = "the system prompt", "system", "user", "assistant"


class Kind(Enum):
    TEXT = auto()
    # The text of a document or of a search result.
    DOCUMENT_TEXT = auto()
    IMAGE = auto()
    PDF = auto()
    CALL = auto()
    RESULT = auto()
    THINKING = auto()
    # Any other block, and the wrapping of a document. Only the Messages API has them.
    BLOCK = auto()


WORDS = (Kind.TEXT, Kind.DOCUMENT_TEXT)


@dataclass(frozen=True)
class Piece:
    kind: Kind
    value: str
    # The system prompt, or a message's role.
    role: str
    path: str
    block: Json = field(default_factory=dict)
    # In a tool result: which call of the conversation it answers, from 1; 0 if none has its id.
    answers: int | None = None

    @property
    def media_type(self) -> str:
        return as_text(as_object(self.block.get("source")).get("media_type"))

    @property
    def is_in_document(self) -> bool:
        return self.kind in (Kind.PDF, Kind.DOCUMENT_TEXT) or ".source.content." in self.path

    @property
    def place(self) -> str:
        if self.answers is None:
            return self.role if self.role == SYSTEM else f"a message of the role {self.role}"
        return f"the result of call {self.answers}" if self.answers else "a result that answers no call"


def canonical(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def pieces_of(body: Json) -> list[Piece]:
    turns = as_objects(body.get("messages"))
    blocks = (block for turn in turns for block in as_objects(turn.get("content")))
    ids = [block.get("id") for block in blocks if type_of(block) == "tool_use"]
    found = list(_content(body.get("system"), Piece(Kind.TEXT, "", SYSTEM, "system"), ids))
    is_opening = True
    for number, turn in enumerate(turns):
        role = as_text(turn.get("role"))
        is_opening &= role == INLINE_SYSTEM
        outer = Piece(Kind.TEXT, "", SYSTEM if is_opening else role, f"messages.{number}.content")
        found += _content(turn.get("content"), outer, ids)
    return found


def in_plain_order(pieces: list[Piece], *, is_flattened: bool) -> list[Piece]:
    """Without the differences of order that mean nothing, or that a protocol without blocks cannot keep."""

    def rank(piece: Piece) -> int:
        if piece.role == ASSISTANT:
            return {Kind.THINKING: -1, Kind.CALL: 1}.get(piece.kind, 0) if is_flattened else 0
        return piece.answers or 0

    runs = groupby(pieces, lambda piece: (piece.role, piece.answers is None))
    return [piece for _, run in runs for piece in sorted(run, key=rank)]


def _content(content: Any, outer: Piece, ids: list[Any]) -> Iterator[Piece]:
    if isinstance(content, str) and content.strip():
        yield replace(outer, value=content, block={})
    for number, block in enumerate(as_list(content)):
        yield from _block(replace(outer, path=f"{outer.path}.{number}", block=as_object(block)), ids)


def _block(piece: Piece, ids: list[Any]) -> Iterator[Piece]:
    block, source = piece.block, as_object(piece.block.get("source"))
    match type_of(block), type_of(source):
        case "text", _:
            if (text := as_text(block.get("text"))).strip():
                yield replace(piece, value=text)
        case ("image", "base64" | "url") | ("document", "base64"):
            media = Kind.IMAGE if type_of(block) == "image" else Kind.PDF
            yield replace(piece, kind=media, value=as_text(source.get("data") or source.get("url")))
        case ("document", "text" | "content") | ("search_result", _):
            yield replace(piece, kind=Kind.BLOCK, value=type_of(block))
            key, holder = ("source.content", source) if source else ("content", block)
            inner = replace(piece, kind=Kind.DOCUMENT_TEXT, path=f"{piece.path}.{key}")
            if "data" in source:
                inner = replace(inner, path=f"{piece.path}.source.data")
            yield from _content(source.get("data") or holder.get("content"), inner, ids)
        case "tool_use", _:
            yield replace(piece, kind=Kind.CALL, value=canonical(block.get("input")))
        case "tool_result", _:
            call_id = block.get("tool_use_id")
            piece = replace(piece, answers=ids.index(call_id) + 1 if call_id in ids else 0)
            yield replace(piece, kind=Kind.RESULT, value=str(piece.answers))
            yield from _content(block.get("content"), replace(piece, path=f"{piece.path}.content"), ids)
        case "thinking" | "redacted_thinking", _:
            yield replace(
                piece, kind=Kind.THINKING, value=as_text(block.get("thinking") or block.get("data"))
            )
        case kind, _:
            yield replace(piece, kind=Kind.BLOCK, value=kind)
