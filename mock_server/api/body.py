"""Asks the host for the body of a request, and decodes and parses it on a thread that suits its size."""

import io

from msgconform._common.compression import ENCODINGS, Decoder, TooLarge, Undecodable
from msgconform.mock_server.api.exchange import Exchange, header_parameters
from msgconform.mock_server.api.validation.json_text import MAX_JSON_VALUES, parse_json_object
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.core.work import (
    MAX_LIGHT_BYTES,
    MAX_MEDIUM_BYTES,
    Computation,
    Load,
    ReadBody,
    Work,
    load_of_bytes,
)

MAX_MEMBERS = 10_000
"""Compressed streams that are joined in one body. An empty one costs time and adds nothing."""
UTF8_CHARSETS = ("utf-8", "utf8", "us-ascii")


def read_json(exchange: Exchange, max_bytes: int, max_values: int = MAX_JSON_VALUES) -> Work[Json]:
    content_type = exchange.headers.get("content-type", "")
    charset = (";" in content_type and header_parameters(content_type).get("charset", "").lower()) or "utf-8"
    if charset not in UTF8_CHARSETS and charset != "iso-8859-1":
        raise ApiError(
            f"Unsupported charset '{charset}'. Send the body as UTF-8.", code="unsupported_charset"
        )
    encoding = exchange.headers.get("content-encoding", "").lower()
    if encoding and encoding != "identity" and encoding not in ENCODINGS:
        raise ApiError(
            f"Unsupported Content-Encoding '{encoding}'.", code="request_body_encoding_unsupported"
        )
    raw = yield from read_bytes(exchange, max_bytes)
    if exchange.translated_body is None:
        exchange.entry.keep_body(raw)
    return parse_json_object(raw if charset in UTF8_CHARSETS else raw.decode("latin-1").encode(), max_values)


def read_bytes(exchange: Exchange, max_bytes: int) -> Work[bytes]:
    if exchange.translated_body is not None:
        return exchange.translated_body
    raw: bytes = yield ReadBody(max_bytes)
    if len(raw) > MAX_LIGHT_BYTES:
        yield load_of_bytes(len(raw))
    encoding = exchange.headers.get("content-encoding", "").lower()
    if raw and encoding in ENCODINGS:
        raw = yield from _decoded(raw, encoding, max_bytes)
    exchange.body_bytes = len(raw)
    return raw


def _decoded(raw: bytes, encoding: str, max_bytes: int) -> Computation[bytes]:
    """A body waits for a thread as it came, so a bomb takes memory only during its turn."""
    for load, limit in ((Load.MEDIUM, min(max_bytes, MAX_MEDIUM_BYTES)), (Load.HUGE, max_bytes)):
        yield load
        if (plain := _decoded_within(raw, encoding, limit)) is not None:
            return plain
    raise too_large(max_bytes, "request_body_too_large_after_decoding")


def _decoded_within(raw: bytes, encoding: str, limit: int) -> bytes | None:
    decoder = Decoder(encoding, limit, drops_leftovers=False, max_members=MAX_MEMBERS)
    with io.BytesIO() as plain:
        try:
            plain.writelines(decoder.pieces(raw))
            decoder.finish()
        except TooLarge:
            return None
        except Undecodable:
            raise undecodable() from None
        return plain.getvalue()


def too_large(max_bytes: int, code: str | None = None) -> ApiError:
    return ApiError(f"Request exceeds the maximum allowed size of {max_bytes / 2**20:g} MB", 413, code)


def undecodable() -> ApiError:
    return ApiError("The request body could not be decoded.", code="request_body_encoding_invalid")
