"""What a request costs. Token counting and usage both come from here, so they always agree."""

from collections.abc import Iterator
from typing import Any

import orjson

from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.request import Json, Request, is_custom
from msgconform.mock_server.tiny_model.tokenizer import count_tokens

MAX_TEXT_BYTES = 9_000_000
REQUEST_TOKENS = 4
TURN_TOKENS = 3
TOOL_INSTRUCTION_TOKENS = {"auto": 320, "none": 320, "any": 340, "tool": 345}
THINKING_INSTRUCTION_TOKENS = 28
MIN_MEDIA_TOKENS = 85
MAX_MEDIA_TOKENS = 1600
BASE64_CHARS_PER_TOKEN = 200
NOT_READ_BY_THE_MODEL = frozenset({"type", "cache_control", "signature"})
FREE_FORM = frozenset({"input", "input_schema", "input_examples"})


def count_input_tokens(request: Request) -> int:
    parts = list(_parts(request))
    text = "\n".join(part for part in parts if isinstance(part, str))
    if (size := len(text.encode())) > MAX_TEXT_BYTES:
        raise ApiError(f"too many total text bytes: {size} > {MAX_TEXT_BYTES}")
    return count_tokens(text) + sum(part for part in parts if isinstance(part, int))


def _parts(request: Request) -> Iterator[str | int]:
    """The prompt, piece by piece: text to be counted, or a fixed cost in tokens."""
    yield REQUEST_TOKENS
    if request.tools:
        yield TOOL_INSTRUCTION_TOKENS[request.tool_choice["type"]]
        for tool in request.tools:
            yield "" if is_custom(tool) else tool["type"]
            yield from _read(tool)
    if request.thinking_type not in (None, "disabled"):
        yield THINKING_INSTRUCTION_TOKENS
    if request.output_schema is not None:
        yield orjson.dumps(request.output_schema).decode()
    yield from _read(request.system_blocks)
    for turn in request.turns:
        yield TURN_TOKENS
        yield from _read(turn.blocks)


def _read(value: Any) -> Iterator[str | int]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _read(item)
    elif isinstance(value, dict):
        yield from _read_object(value)


def _read_object(value: Json) -> Iterator[str | int]:
    for name, member in value.items():
        if name in FREE_FORM:
            yield orjson.dumps(member).decode()
        elif (
            name == "source" and isinstance(member, dict) and member.get("type") in ("base64", "url", "file")
        ):
            yield _media_tokens(member)
        elif name not in NOT_READ_BY_THE_MODEL:
            yield from _read(member)


def _media_tokens(source: Json) -> int:
    """Media is not decoded: its cost follows its size, within the range of a real image's."""
    data = source.get("data")
    if not isinstance(data, str):
        return MAX_MEDIA_TOKENS
    return min(MIN_MEDIA_TOKENS + len(data) // BASE64_CHARS_PER_TOKEN, MAX_MEDIA_TOKENS)
