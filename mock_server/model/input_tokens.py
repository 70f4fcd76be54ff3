"""What each tool and block of a prompt costs."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import orjson

from msgconform.mock_server.core.canonical import FREE_FORM
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.core.request import THINKING_BLOCKS, Json, Request, is_custom
from msgconform.mock_server.core.signatures import hidden_tokens
from msgconform.mock_server.model.media.attachments import fetched_document, open_document, open_image
from msgconform.mock_server.model.tokenizer import count_tokens

MAX_TEXT_BYTES = 9_000_000
BUILT_IN_TOOL_TOKENS = 250
"""Stands for the description and schema that the API adds."""
PIXELS_PER_PATCH_SIDE = 28
MAX_IMAGE_TOKENS = 1568
MAX_HIGH_RESOLUTION_IMAGE_TOKENS = 4784
PAGE_IMAGE_TOKENS = 1500
ENCRYPTED_CHARS_PER_TOKEN = 6
ERROR_MARK_TOKENS = 6
"""Stands for whatever tells the model that a call failed."""
NOT_READ_BY_THE_MODEL = frozenset(
    {"type", "cache_control", "signature", "cited_text", "encrypted_index", "caller"}
)
IDS = frozenset({"id", "tool_use_id"})
TOKENS_PER_ID = 4
"""Fixed, so that a count does not depend on which ids a run happened to get."""


class TokenCounter:
    """Counts tokens without looking at the rest of the request. What depends on that, it only lists."""

    def __init__(self, *, sees_sharply: bool = False) -> None:
        self._max_image_tokens = MAX_HIGH_RESOLUTION_IMAGE_TOKENS if sees_sharply else MAX_IMAGE_TOKENS
        self._text_bytes = 0
        self.text_sizes: list[int] = []
        """The bytes of each text that it has met."""
        self.references: list[str] = []
        """The names of the tools that were referred to."""

    def tool(self, tool: Json) -> int:
        return self.tokens(tool) + (0 if is_custom(tool) else BUILT_IN_TOOL_TOKENS)

    def tokens(self, value: Any) -> int:
        if isinstance(value, str):
            return self.text(value)
        if isinstance(value, list):
            return sum(map(self.tokens, value))
        if not isinstance(value, dict):
            return 0
        kind = value.get("type")
        if kind in THINKING_BLOCKS:
            return max(hidden_tokens(value), self.tokens(value.get("thinking")), 1)
        if kind == "web_fetch_result":
            value = {**value, "content": fetched_document(value)}
        if kind == "tool_reference" and isinstance(tool := value.get("tool_name") or value.get("name"), str):
            self.references.append(tool)
        total = 0
        for name, member in value.items():
            if name not in NOT_READ_BY_THE_MODEL:
                total += self._field(kind, name, member)
        return total

    def _field(self, kind: object, name: str, member: Any) -> int:
        if name in FREE_FORM:
            return self.text(orjson.dumps(member).decode())
        if name in IDS:
            return TOKENS_PER_ID
        if name == "source" and kind in ("image", "document"):
            return self._image(member) if kind == "image" else self._document(member)
        if name == "encrypted_content" and isinstance(member, str):
            return math.ceil(len(member) / ENCRYPTED_CHARS_PER_TOKEN)
        if name == "is_error" and member:
            return ERROR_MARK_TOKENS
        return self.tokens(member)

    def text(self, text: str) -> int:
        self.text_sizes.append(size := len(text) if text.isascii() else len(text.encode()))
        self._text_bytes += size
        # Beyond the limit the request will be refused, so the count does not matter.
        return count_tokens(text) if self._text_bytes <= MAX_TEXT_BYTES else 0

    def _image(self, source: Json) -> int:
        image = open_image(source)
        if image is None:
            return MAX_IMAGE_TOKENS
        across, down = (math.ceil(side / PIXELS_PER_PATCH_SIDE) for side in (image.width, image.height))
        return min(across * down, self._max_image_tokens)

    def _document(self, source: Json) -> int:
        if source["type"] == "content":
            return self.tokens(source["content"])
        document = open_document(source)
        pictures = len(document.texts) * PAGE_IMAGE_TOKENS if document.unit == "page" else 0
        return pictures + sum(map(self.text, document.texts))


class RequestTokenCounter:
    """Adds what depends on the whole request, and refuses it as soon as it holds too much text."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._text_bytes = 0
        self.sees_sharply = "high_resolution_images" in request.model.features

    def tokens(self, value: Any) -> int:
        counter = TokenCounter(sees_sharply=self.sees_sharply)
        tokens = counter.tokens(value)
        self.add_texts(counter.text_sizes)
        return tokens + self.load_tools(counter.references)

    def add_texts(self, sizes: Sequence[int]) -> None:
        before, self._text_bytes = self._text_bytes, self._text_bytes + sum(sizes)
        if self._text_bytes > MAX_TEXT_BYTES:
            reached = next(total for total in accumulate(sizes, initial=before) if total > MAX_TEXT_BYTES)
            raise ApiError(f"too many total text bytes: {reached} > {MAX_TEXT_BYTES}")

    def load_tools(self, names: Sequence[str]) -> int:
        """A deferred tool enters the prompt where it is first referred to."""
        counter = TokenCounter()
        tokens = sum(counter.tool(self._deferred.pop(name)) for name in names if name in self._deferred)
        self.add_texts(counter.text_sizes)
        return tokens

    @lazy
    def _deferred(self) -> dict[str | None, Json]:
        return {tool.get("name"): tool for tool in self._request.tools if tool.get("defer_loading")}
