"""Undoes a body's content-encoding. Many recorders keep the header and store the body decompressed."""

import gzip
import io
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress

import brotli

from msgconform.harness.captures.entry import MAX_FILE_BYTES, Unreadable

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MAX_BODY_BYTES = 32 * 1024 * 1024
_READ_BYTES = 1024 * 1024

_PLAIN_START = re.compile(rb"[ -~\t\r\n]{24}")
_MAGIC = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x78\x9c": "deflate"}


class Inflater:
    """Keeps the bodies of one file within the limits."""

    def __init__(self) -> None:
        self._total = 0

    def plain(self, body: bytes, content_encoding: str) -> bytes:
        encoding = next((name for magic, name in _MAGIC.items() if body.startswith(magic)), None)
        if not encoding and not _is_text(body):
            encoding = content_encoding.strip().lower()
        if encoding not in _DECODERS:
            return body
        try:
            plain = _DECODERS[encoding](body)
        except (gzip.BadGzipFile, zlib.error, brotli.error, zstd.ZstdError):
            raise Unreadable(f"a body's {encoding} data is damaged") from None
        self._total += len(plain)
        if len(plain) > MAX_BODY_BYTES:
            raise Unreadable(f"a body decompresses to over {MAX_BODY_BYTES >> 20} MiB")
        if self._total > MAX_FILE_BYTES:
            raise Unreadable(f"the bodies decompress to over {MAX_FILE_BYTES >> 20} MiB in all")
        return plain


def _is_text(body: bytes) -> bool:
    """A plain start is enough, so that bad UTF-8 further on is left for the rules to find."""
    return _PLAIN_START.match(body) is not None or body.decode(errors="replace").encode() == body


def _read_from(file: io.BufferedIOBase) -> bytes:
    plain = bytearray()
    # A client may hang up after the last event, before the trailer.
    with suppress(EOFError):
        while len(plain) <= MAX_BODY_BYTES and (piece := file.read1(_READ_BYTES)):
            plain += piece
    return bytes(plain)


def _deflate(body: bytes) -> bytes:
    try:
        return zlib.decompressobj().decompress(body, MAX_BODY_BYTES + 1)
    except zlib.error:
        # Some servers leave out the zlib wrapper.
        return zlib.decompressobj(-zlib.MAX_WBITS).decompress(body, MAX_BODY_BYTES + 1)


_DECODERS: dict[str, Callable[[bytes], bytes]] = {
    "gzip": lambda body: _read_from(gzip.GzipFile(fileobj=io.BytesIO(body))),
    "zstd": lambda body: _read_from(zstd.ZstdFile(io.BytesIO(body))),
    "deflate": _deflate,
    "br": lambda body: brotli.Decompressor().process(body, output_buffer_limit=MAX_BODY_BYTES + 1),
}
