"""The bytes of a request, as JSON, as a form and as compressed data: refused cleanly, or read rightly."""

import gzip
import json
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from unittest.mock import patch

import brotli
from scripts.fuzz.mutation import as_input, slots

from msgconform._common import compression
from msgconform.mock_server.api.validation import json_text
from msgconform.mock_server.api.validation.form import read_form
from msgconform.mock_server.core.errors import ApiError
from tests.mock.builders import ELABORATE, ask
from tests.mock.hostile_bodies import COMPRESSORS

FEW_VALUES = 12
MAX_PLAIN_BYTES = 4096


def seeds() -> Iterator[bytes]:
    yield from map(as_input, (ELABORATE, ask('a\\"[,{\\'), {"a": [list(range(9)), "\\", '"']}))
    for levels in (127, 128):
        yield b'{"a":' + b"[" * levels + b"]" * levels + b"}" + b" " * json_text.FEW_BYTES
    yield from (compress(b"Hello " * 50) for compress in COMPRESSORS.values())
    yield gzip.compress(b"one") + gzip.compress(b"two")
    yield (
        b"--b\r\ncontent-disposition: form-data; name=\"file\"; filename*=utf-8''a%C3%A9\r\n"
        b"content-type: text/plain\r\n\r\nHi\r\n--b\r\n"
        b'content-disposition: a; name*0="x"; name*1*=y\r\n\r\n\r\n--b--'
    )


def check(data: bytes) -> None:
    _check_json(data)
    with suppress(ApiError):
        assert all(bytes(part.content) in data for part in read_form(data, "b").values())
    references = {"gzip": gzip.decompress, "br": brotli.decompress}
    for encoding in compression.ENCODINGS:
        with suppress(compression.Undecodable, compression.TooLarge):
            plain = _decoded(data, encoding)
            assert encoding not in references or plain == references[encoding](data)
    assert _decoded(zlib.compress(data[:200]), "deflate") == data[:200]


def _decoded(data: bytes, encoding: str) -> bytes:
    decoder = compression.Decoder(encoding, MAX_PLAIN_BYTES, drops_leftovers=False)
    with patch.object(compression, "PIECE_BYTES", 7):
        plain = decoder.feed(data)
    decoder.finish()
    return plain


def _check_json(data: bytes) -> None:
    try:
        body = json_text.parse_json_object(data)
    except ApiError as error:
        assert "nested" not in error.message or _depth(json.loads(data)) > json_text.MAX_NESTING
        return
    assert _depth(body) <= json_text.MAX_NESTING
    # With every repeated key kept, which the count before parsing cannot tell apart.
    whole = json.loads(data, object_pairs_hook=lambda pairs: [value for _, value in pairs])
    counted = sum(1 + (holder[key] == []) for holder, key in slots([whole])) - 1
    with patch.object(json_text, "PIECE_BYTES", 5):
        assert json_text._has_too_many_values(data, FEW_VALUES) == (counted > FEW_VALUES)


def _depth(value: Any) -> int:
    level, depth = [value], 0
    while level := [one for one in level if isinstance(one, dict | list)]:
        level = [child for one in level for child in (one.values() if isinstance(one, dict) else one)]
        depth += 1
    return depth
