"""Receives the body of a request, and has it decoded, parsed and worked on where that stalls nobody."""

import asyncio
import io
from collections.abc import Callable
from typing import TypeVar

from aiohttp import web
from aiohttp.http import HttpProcessingError

from msgconform._common.compression import ENCODINGS, Decoder, TooLarge, Undecodable
from msgconform.mock_server.api.validation.json_text import MAX_JSON_VALUES, parse_json_object
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.server.workers import MAX_LIGHT_BYTES, Load, expect, expect_bytes
from msgconform.mock_server.state.mock_state import ENTRY, STATE

MAX_HELD_BYTES = 1024 * 1024 * 1024
"""Of all the large bodies that are arriving or waiting their turn."""
MAX_MEMBERS = 10_000
"""Compressed streams that are joined in one body. An empty one costs time and adds nothing."""
MAX_BODY_SECONDS = 600
MAX_SILENT_SECONDS = 60
_DEADLINE = web.RequestKey("body_deadline", float)
UTF8_CHARSETS = ("utf-8", "utf8", "us-ascii")

Result = TypeVar("Result")


async def with_json_body(
    http: web.Request, max_bytes: int, work: Callable[[Json], Result], max_values: int = MAX_JSON_VALUES
) -> Result:
    """`work` may be started again on another thread, as `workers` says. Each start gets a fresh object."""
    headers = http.headers
    charset = (http.charset or "utf-8").lower() if ";" in headers.get("content-type", "") else "utf-8"
    if charset not in UTF8_CHARSETS and charset != "iso-8859-1":
        raise ApiError(
            f"Unsupported charset '{charset}'. Send the body as UTF-8.", code="unsupported_charset"
        )
    encoding = headers.get("content-encoding", "").lower()
    if encoding and encoding != "identity" and encoding not in ENCODINGS:
        raise ApiError(
            f"Unsupported Content-Encoding '{encoding}'.", code="request_body_encoding_unsupported"
        )

    def parse_and_work(raw: bytes) -> Result:
        http[ENTRY].keep_body(raw)
        text = raw if charset in UTF8_CHARSETS else raw.decode("latin-1").encode()
        return work(parse_json_object(text, max_values))

    return await with_body(http, max_bytes, parse_and_work)


async def with_body(http: web.Request, max_bytes: int, work: Callable[[bytes], Result]) -> Result:
    """A compressed body waits as it came, so a bomb takes memory only during its turn."""
    if (http.content_length or 0) > max_bytes:
        raise too_large(max_bytes)
    state, content = http.app[STATE], http.content
    held = 0
    try:
        raw = await _next_piece(http)
        if not content.at_eof():
            gathered = io.BytesIO()
            while raw and gathered.tell() <= max_bytes:
                gathered.write(raw)
                if gathered.tell() > MAX_LIGHT_BYTES:
                    state.held_body_bytes += len(raw)
                    held += len(raw)
                    if state.held_body_bytes > max(MAX_HELD_BYTES, held):
                        raise _too_busy()
                raw = await _next_piece(http)
            raw = gathered.getvalue()
        if len(raw) > max_bytes:
            raise too_large(max_bytes)
        return await state.workers.run(_decode_and_work, http, raw, max_bytes, work)
    finally:
        state.held_body_bytes -= held


async def read_json_object(http: web.Request, max_bytes: int) -> Json:
    return await with_json_body(http, max_bytes, lambda body: body)


async def read_bytes(http: web.Request, max_bytes: int) -> bytes:
    return await with_body(http, max_bytes, bytes)


def too_large(max_bytes: int, code: str | None = None) -> ApiError:
    return ApiError(f"Request exceeds the maximum allowed size of {max_bytes / 2**20:g} MB", 413, code)


async def _next_piece(http: web.Request) -> bytes:
    try:
        if http.content.is_eof():
            return await http.content.readany()
        now = asyncio.get_running_loop().time()
        if _DEADLINE not in http:
            http[_DEADLINE] = now + MAX_BODY_SECONDS
        async with asyncio.timeout_at(min(now + MAX_SILENT_SECONDS, http[_DEADLINE])):
            return await http.content.readany()
    except TimeoutError:
        late = ApiError(
            f"The request body took over {MAX_BODY_SECONDS} seconds, or paused for {MAX_SILENT_SECONDS}.", 408
        )
        late.headers["connection"] = "close"
        raise late from None
    except (web.RequestPayloadError, HttpProcessingError, ConnectionError) as error:
        refusal = _undecodable()
        # aiohttp drops this connection, so the client must not send its next request on it.
        refusal.headers["connection"] = "close"
        raise refusal from error


def _decode_and_work(
    http: web.Request, raw: bytes, max_bytes: int, work: Callable[[bytes], Result]
) -> Result:
    expect_bytes(len(raw))
    # Or else a flood from clients that have left would keep a thread from those that wait.
    if http.transport is None:
        raise ConnectionResetError
    encoding = http.headers.get("content-encoding", "").lower()
    return work(_decoded(raw, encoding, max_bytes) if raw and encoding in ENCODINGS else raw)


def _decoded(raw: bytes, encoding: str, max_bytes: int) -> bytes:
    expect(Load.MEDIUM)
    decoder = Decoder(encoding, max_bytes, drops_leftovers=False, max_members=MAX_MEMBERS)
    with io.BytesIO() as plain:
        try:
            for piece in decoder.pieces(raw):
                expect_bytes(plain.tell() + len(piece))
                plain.write(piece)
            decoder.finish()
        except TooLarge:
            raise too_large(max_bytes, "request_body_too_large_after_decoding") from None
        except Undecodable:
            raise _undecodable() from None
        return plain.getvalue()


def _undecodable() -> ApiError:
    return ApiError("The request body could not be decoded.", code="request_body_encoding_invalid")


def _too_busy() -> ApiError:
    error = ApiError(f"The mock is already receiving {MAX_HELD_BYTES >> 20} MiB of large requests.", 429)
    error.headers["retry-after"] = "1"
    return error
