"""The kinds of content in a reply. Each knows its cost, how it is cut, and its two renderings."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Protocol

from msgconform.mock_server.request import Json
from msgconform.mock_server.tiny_model.tokenizer import count_tokens, tokenize

TOKENS_PER_TEXT_DELTA = (1, 3, 2, 4, 3)
CHARS_PER_JSON_DELTA = (6, 9, 4, 11, 7)
TOOL_CALL_OVERHEAD_TOKENS = 8


class Block(Protocol):
    @property
    def token_count(self) -> int: ...

    def cut(self, tokens: int) -> "Block | None":
        """What is left if generation ends after this many tokens, which are fewer than its count."""

    def whole(self) -> Json:
        """The block in a JSON message."""

    def opening(self) -> Json:
        """The block in `content_block_start`."""

    def deltas(self) -> Iterator[Json]:
        """The deltas that turn the opening into the whole."""


@dataclass(frozen=True)
class Text:
    tokens: Sequence[str]

    @classmethod
    def of(cls, text: str) -> "Text":
        return cls(tokenize(text))

    @property
    def text(self) -> str:
        return "".join(self.tokens)

    @property
    def token_count(self) -> int:
        return len(self.tokens)

    def cut(self, tokens: int) -> "Text | None":
        return Text(self.tokens[:tokens]) if tokens else None

    def whole(self) -> Json:
        return {"type": "text", "text": self.text}

    def opening(self) -> Json:
        return {"type": "text", "text": ""}

    def deltas(self) -> Iterator[Json]:
        for piece in _pieces(self.tokens, TOKENS_PER_TEXT_DELTA):
            yield {"type": "text_delta", "text": piece}


@dataclass(frozen=True)
class Thinking:
    tokens: Sequence[str]
    """All of them are billed, shown or not."""
    shown: bool
    signature: str

    @property
    def token_count(self) -> int:
        return len(self.tokens)

    def cut(self, tokens: int) -> "Thinking | None":
        return replace(self, tokens=self.tokens[:tokens]) if tokens else None

    def whole(self) -> Json:
        text = "".join(self.tokens) if self.shown else ""
        return {"type": "thinking", "thinking": text, "signature": self.signature}

    def opening(self) -> Json:
        return {"type": "thinking", "thinking": "", "signature": ""}

    def deltas(self) -> Iterator[Json]:
        for piece in _pieces(self.tokens, TOKENS_PER_TEXT_DELTA) if self.shown else [""]:
            yield {"type": "thinking_delta", "thinking": piece}
        yield {"type": "signature_delta", "signature": self.signature}


@dataclass(frozen=True)
class ToolUse:
    id: str
    name: str
    input: Json
    finished: bool = True

    @property
    def token_count(self) -> int:
        return self._heading_tokens + sum(count_tokens(member) for member in self._members()) + 1

    @property
    def _heading_tokens(self) -> int:
        return TOOL_CALL_OVERHEAD_TOKENS + count_tokens(self.name)

    def cut(self, tokens: int) -> "ToolUse | None":
        """Like the real API, keeps only whole parameters. The last one ends with the call."""
        if not tokens:
            return None
        left = tokens - self._heading_tokens
        kept = {}
        for name, member in list(zip(self.input, self._members(), strict=True))[:-1]:
            left -= count_tokens(member)
            if left < 0:
                break
            kept[name] = self.input[name]
        return replace(self, input=kept, finished=False)

    def whole(self) -> Json:
        return {**self.opening(), "input": self.input}

    def opening(self) -> Json:
        return {
            "type": "tool_use",
            "id": self.id,
            "name": self.name,
            "input": {},
            "caller": {"type": "direct"},
        }

    def deltas(self) -> Iterator[Json]:
        yield {"type": "input_json_delta", "partial_json": ""}
        if self.input:
            text = "{" + ", ".join(self._members()) + ("}" if self.finished else ", ")
            for piece in _pieces(text, CHARS_PER_JSON_DELTA):
                yield {"type": "input_json_delta", "partial_json": piece}

    def _members(self) -> list[str]:
        return [json.dumps({name: value}, ensure_ascii=False)[1:-1] for name, value in self.input.items()]


def _pieces(units: Sequence[str], sizes: Sequence[int]) -> Iterator[str]:
    """Uneven pieces, so that no client comes to rely on where they break."""
    start = 0
    for size in cycle(sizes):
        if start >= len(units):
            return
        yield "".join(units[start : start + size])
        start += size
