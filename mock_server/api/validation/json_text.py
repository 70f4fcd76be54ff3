"""From JSON text to an object with a bounded number of values and levels."""

import math
from typing import Any

import orjson

from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json

MAX_NESTING = 128
MAX_JSON_VALUES = 2_000_000
PIECE_BYTES = 256 * 1024
FEW_BYTES = 4096
LEVELS_THAT_ORJSON_WRITES = 255


def parse_json_object(raw: bytes, max_values: int = MAX_JSON_VALUES) -> Json:
    if len(raw) > max_values and _has_too_many_values(raw, max_values):
        raise ApiError(
            f"The request body has more than {max_values} JSON values.",
            code="request_json_values_limit_exceeded",
        )
    try:
        # orjson also refuses invalid UTF-8, lone surrogates and numbers beyond a double.
        body = orjson.loads(raw)
    except orjson.JSONDecodeError as error:
        raise ApiError(f"The request body is not valid JSON: {error}") from None
    if not isinstance(body, dict):
        raise ApiError(f"The request body must be a JSON object, got {type(body).__name__}.")
    if not _is_surely_shallow(raw, body) and _is_too_deep(body):
        raise ApiError(f"The request body is nested more than {MAX_NESTING} levels deep.")
    return body


def _has_too_many_values(raw: bytes, limit: int) -> bool:
    """Decided before parsing, because parsed values take many times the memory of their text."""
    quotes = marks = 0
    open_escape = b""
    for at in range(0, len(raw), PIECE_BYTES):
        piece = open_escape + raw[at : at + PIECE_BYTES]
        if b"\\" in piece:
            piece = piece.replace(b"\\\\", b"").replace(b'\\"', b"")
        open_escape = b"\\" if piece.endswith(b"\\") else b""
        stretches = piece.split(b'"')
        outside_strings = b"".join(stretches[quotes % 2 :: 2])
        quotes += len(stretches) - 1
        marks += sum(map(outside_strings.count, (b",", b"[", b"{")))
        # A value has at most four quotes: two for its key and two of its own.
        if marks > limit or quotes > 4 * limit:
            return True
    return False


def _is_surely_shallow(raw: bytes, body: Json) -> bool:
    """Spares nearly every request the walk, which takes longer than parsing."""
    if len(raw) <= FEW_BYTES:
        return raw.count(b"{") + raw.count(b"[") <= MAX_NESTING
    if len(raw) > MAX_JSON_VALUES:
        return False
    wrapped: Any = body
    # One more, since orjson does not count an empty list or object as a level.
    for _ in range(math.ceil((LEVELS_THAT_ORJSON_WRITES - MAX_NESTING + 1) / 16)):
        wrapped = [[[[[[[[[[[[[[[[wrapped]]]]]]]]]]]]]]]]
    try:
        orjson.dumps(wrapped)
    except orjson.JSONEncodeError:
        return False
    return True


def _is_too_deep(body: Json) -> bool:
    level: list[Any] = [body]
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) is dict or type(child) is list
        ]
        if not level:
            return False
    return True
