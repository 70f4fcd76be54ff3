"""The kinds of content in a reply. Each knows its cost, how it is cut, and its two renderings."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Protocol

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.tokenizer import count_tokens, tokenize

TOKENS_PER_TEXT_DELTA = (1, 3, 2, 4, 3)
CHARS_PER_JSON_DELTA = (6, 9, 4, 11, 7)
TOOL_CALL_OVERHEAD_TOKENS = 8
_as_json = json.JSONEncoder(ensure_ascii=False).encode


class Block(Protocol):
    @property
    def token_count(self) -> int: ...

    def cut(self, tokens: int) -> "Block":
        """What is left if generation ends after this many tokens: at least one, and not all."""

    def whole(self) -> Json:
        """The block in a JSON message."""

    def opening(self) -> Json:
        """The block in `content_block_start`."""

    def deltas(self) -> Iterator[Json]:
        """The deltas that turn the opening into the whole."""


@dataclass(slots=True)
class Text:
    tokens: Sequence[str]
    citations: Sequence[Json] = ()

    @classmethod
    def of(cls, text: str, citations: Sequence[Json] = ()) -> "Text":
        return cls(tokenize(text), citations)

    @property
    def text(self) -> str:
        return "".join(self.tokens)

    @property
    def token_count(self) -> int:
        return len(self.tokens)

    def cut(self, tokens: int) -> "Text":
        return Text(self.tokens[:tokens], self.citations)

    def whole(self) -> Json:
        block = {"type": "text", "text": "".join(self.tokens)}
        return {"citations": self.citations, **block} if self.citations else block

    def opening(self) -> Json:
        block = {"type": "text", "text": ""}
        return {"citations": [], **block} if self.citations else block

    def deltas(self) -> Iterator[Json]:
        for citation in self.citations:
            yield {"type": "citations_delta", "citation": citation}
        for piece in _pieces(self.tokens, TOKENS_PER_TEXT_DELTA):
            yield {"type": "text_delta", "text": piece}


@dataclass(slots=True)
class Thinking:
    token_count: int
    """The whole thought is billed, however much of it is shown."""
    shown: Sequence[str]
    signature: str

    def cut(self, tokens: int) -> "Thinking":
        return replace(self, token_count=tokens, shown=self.shown[:tokens])

    def whole(self) -> Json:
        return {"type": "thinking", "thinking": "".join(self.shown), "signature": self.signature}

    def opening(self) -> Json:
        return {"type": "thinking", "thinking": "", "signature": ""}

    def deltas(self) -> Iterator[Json]:
        for piece in _pieces(self.shown or [""], TOKENS_PER_TEXT_DELTA):
            yield {"type": "thinking_delta", "thinking": piece}
        yield {"type": "signature_delta", "signature": self.signature}


@dataclass(slots=True)
class ToolUse:
    """A call of a client, server or MCP tool."""

    heading: Json
    """The block with an empty input."""
    input: Json
    eager: bool = False
    """Streams its input without waiting for each parameter to be whole."""
    unfinished: str | None = None
    """In a call that was cut, what was streamed after the last whole parameter."""

    @property
    def token_count(self) -> int:
        return self._heading_tokens + sum(count_tokens(member) for member in self._members()) + 1

    @property
    def _heading_tokens(self) -> int:
        return TOOL_CALL_OVERHEAD_TOKENS + count_tokens(self.heading["name"])

    def cut(self, tokens: int) -> "ToolUse":
        """Like the real API, keeps only whole parameters. The last one ends with the call."""
        left = tokens - self._heading_tokens
        kept: Json = {}
        for name, member in zip(self.input, self._members(), strict=True):
            pieces = tokenize(member)
            if len(pieces) > left or len(kept) == len(self.input) - 1:
                begun = pieces[: max(0, min(left, len(pieces) - 1))] if self.eager else []
                return replace(self, input=kept, unfinished="".join(begun))
            left -= len(pieces)
            kept[name] = self.input[name]
        return self

    def whole(self) -> Json:
        return {**self.heading, "input": self.input}

    def opening(self) -> Json:
        return self.heading

    def deltas(self) -> Iterator[Json]:
        yield {"type": "input_json_delta", "partial_json": ""}
        if self.input or self.unfinished:
            members = self._members()
            text = (
                ", ".join(members) + "}"
                if self.unfinished is None
                else ", ".join([*members, self.unfinished])
            )
            for piece in _pieces("{" + text, CHARS_PER_JSON_DELTA):
                yield {"type": "input_json_delta", "partial_json": piece}

    def _members(self) -> list[str]:
        return [f"{_as_json(name)}: {_as_json(value)}" for name, value in self.input.items()]


@dataclass(slots=True)
class Finished:
    """A block that has no deltas, such as a server tool's result or redacted thinking."""

    content: Json
    token_count: int = 0

    def cut(self, tokens: int) -> "Finished":
        return replace(self, token_count=tokens)

    def whole(self) -> Json:
        return self.content

    def opening(self) -> Json:
        return self.content

    def deltas(self) -> Iterator[Json]:
        return iter(())


@dataclass(slots=True)
class Compaction:
    summary: str
    token_count: int = 0
    """It is billed as an iteration of its own."""

    def cut(self, tokens: int) -> "Compaction":
        return self

    def whole(self) -> Json:
        return {"type": "compaction", "content": self.summary}

    def opening(self) -> Json:
        return {"type": "compaction", "content": None}

    def deltas(self) -> Iterator[Json]:
        yield {"type": "compaction_delta", "content": self.summary}


def _pieces(units: Sequence[str], sizes: Sequence[int]) -> Iterator[str]:
    """Uneven pieces, so that no client comes to rely on where they break."""
    start = 0
    for size in cycle(sizes):
        if not (piece := units[start : (start := start + size)]):
            return
        yield "".join(piece)
