"""What each tool and block of a prompt costs."""

import math
from collections.abc import Iterator
from typing import Any

import orjson

from msgconform.mock_server.attachments import fetched_document, open_document, open_image
from msgconform.mock_server.canonical import FREE_FORM
from msgconform.mock_server.core.thinking_seals import hidden_tokens
from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.request import THINKING_BLOCKS, Json, Request, is_custom
from msgconform.mock_server.tiny_model.tokenizer import count_tokens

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


class Meter:
    """Counts the parts of one request, and refuses it as soon as they hold too much text."""

    def __init__(self, request: Request) -> None:
        is_sharp = "high_resolution_images" in request.model.features
        self._max_image_tokens = MAX_HIGH_RESOLUTION_IMAGE_TOKENS if is_sharp else MAX_IMAGE_TOKENS
        self._text_bytes = 0
        self._deferred = {tool.get("name"): tool for tool in request.tools if tool.get("defer_loading")}

    def tool(self, tool: Json) -> int:
        return self.tokens(tool) + (0 if is_custom(tool) else BUILT_IN_TOOL_TOKENS)

    def tokens(self, value: Any) -> int:
        if isinstance(value, str):
            return self._text(value)
        if isinstance(value, list):
            return sum(map(self.tokens, value))
        return sum(self._fields(value)) if isinstance(value, dict) else 0

    def _text(self, text: str) -> int:
        self._text_bytes += len(text.encode())
        if self._text_bytes > MAX_TEXT_BYTES:
            raise ApiError(f"too many total text bytes: {self._text_bytes} > {MAX_TEXT_BYTES}")
        return count_tokens(text)

    def _fields(self, value: Json) -> Iterator[int]:
        kind = value.get("type")
        if kind in THINKING_BLOCKS:
            yield max(hidden_tokens(value), self.tokens(value.get("thinking")), 1)
            return
        if kind == "web_fetch_result":
            value = {**value, "content": fetched_document(value)}
        elif kind == "tool_reference":
            yield self._loaded(value.get("tool_name") or value.get("name"))
        for name, member in value.items():
            if name in FREE_FORM:
                yield self._text(orjson.dumps(member).decode())
            elif name == "source" and kind in ("image", "document"):
                yield self._image(member) if kind == "image" else self._document(member)
            elif name == "encrypted_content" and isinstance(member, str):
                yield math.ceil(len(member) / ENCRYPTED_CHARS_PER_TOKEN)
            elif name == "is_error" and member:
                yield ERROR_MARK_TOKENS
            elif name not in NOT_READ_BY_THE_MODEL:
                yield TOKENS_PER_ID if name in IDS else self.tokens(member)

    def _loaded(self, name: Any) -> int:
        """A deferred tool enters the prompt where it is first referred to."""
        tool = self._deferred.pop(name, None) if isinstance(name, str) else None
        return self.tool(tool) if tool else 0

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
        return pictures + sum(map(self._text, document.texts))
