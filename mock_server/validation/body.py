"""From the bytes of a request to a JSON object of bounded size and depth."""

from typing import Any

import orjson
from aiohttp import web
from aiohttp.http import HttpProcessingError

from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.request import Json
from msgconform.mock_server.state import ENTRY

MAX_NESTING = 128
MAX_JSON_VALUES = 2_000_000
CONTENT_ENCODINGS = ("", "identity", "gzip", "deflate", "br", "zstd")
UTF8_CHARSETS = ("utf-8", "utf8", "us-ascii")


async def read_json_object(http: web.Request, max_bytes: int, max_values: int = MAX_JSON_VALUES) -> Json:
    charset = (http.charset or "utf-8").lower()
    if charset not in (*UTF8_CHARSETS, "iso-8859-1"):
        raise ApiError(
            f"Unsupported charset '{charset}'. Send the body as UTF-8.", code="unsupported_charset"
        )
    encoding = http.headers.get("content-encoding", "identity").lower()
    if encoding not in CONTENT_ENCODINGS:
        raise ApiError(
            f"Unsupported Content-Encoding '{encoding}'.", code="request_body_encoding_unsupported"
        )
    raw = await read_bytes(http, max_bytes)
    http[ENTRY].keep_body(raw)
    return parse_json_object(raw if charset in UTF8_CHARSETS else raw.decode("latin-1").encode(), max_values)


async def read_bytes(http: web.Request, max_bytes: int) -> bytes:
    if (http.content_length or 0) > max_bytes:
        raise too_large(max_bytes)
    chunks = []
    size = 0
    try:
        async for chunk in http.content.iter_any():
            size += len(chunk)
            if size > max_bytes:
                decoded = "content-encoding" in http.headers
                raise too_large(max_bytes, "request_body_too_large_after_decoding" if decoded else None)
            chunks.append(chunk)
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError) as error:
        refusal = ApiError("The request body could not be decoded.", code="request_body_encoding_invalid")
        # aiohttp drops this connection, so the client must not send its next request on it.
        refusal.headers["connection"] = "close"
        raise refusal from error
    return b"".join(chunks)


def too_large(max_bytes: int, code: str | None = None) -> ApiError:
    return ApiError(f"Request exceeds the maximum allowed size of {max_bytes / 2**20:g} MB", 413, code)


def parse_json_object(raw: bytes, max_values: int = MAX_JSON_VALUES) -> Json:
    if _has_too_many_values(raw, max_values):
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
    if _is_too_deep(body):
        raise ApiError(f"The request body is nested more than {MAX_NESTING} levels deep.")
    return body


def _has_too_many_values(raw: bytes, limit: int) -> bool:
    """Decided before parsing, because parsed values take many times the memory of their text."""
    if len(raw) <= limit:
        return False
    unescaped = raw.replace(b"\\\\", b"").replace(b'\\"', b"")
    # A value has at most four quotes: two for its key and two of its own.
    if unescaped.count(b'"') > 4 * limit:
        return True
    outside_strings = b"".join(unescaped.split(b'"')[::2])
    return sum(outside_strings.count(mark) for mark in (b",", b"[", b"{")) > limit


def _is_too_deep(body: Json) -> bool:
    level: list[Any] = [body]
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
        if not level:
            return False
    return True
