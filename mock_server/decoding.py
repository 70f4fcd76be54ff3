"""Undoes the `Content-Encoding` of a request, a piece at a time so that a bomb can be stopped."""

import sys
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

PIECE_BYTES = 64 * 1024
MAX_MEMBERS = 10_000
"""Compressed streams that are joined in one body. An empty one costs time and adds nothing."""


class Undecodable(Exception):
    pass


def decoded_pieces(data: bytes, encoding: str) -> Iterator[bytes]:
    try:
        yield from DECODERS[encoding](data)
    except Exception:  # Each library has an error class of its own.
        raise Undecodable from None


def _members(new_decoder: Callable[[], Any], data: bytes) -> Iterator[bytes]:
    at = 0
    for _ in range(MAX_MEMBERS):
        decoder = new_decoder()
        while not decoder.eof:
            fed = data[at : at + PIECE_BYTES]
            if not fed:
                raise Undecodable
            at += len(fed)
            while not decoder.eof and (piece := decoder.decompress(fed, PIECE_BYTES)):
                yield piece
                # zlib hands back the input that it has not read yet, and zstd keeps it.
                fed = getattr(decoder, "unconsumed_tail", b"")
        at -= len(decoder.unused_data)
        if at == len(data):
            return
    raise Undecodable


def _deflate(data: bytes) -> Iterator[bytes]:
    """Some clients leave out the zlib wrapper."""
    is_wrapped = data[0] & 0x0F == zlib.DEFLATED
    return _members(partial(zlib.decompressobj, zlib.MAX_WBITS if is_wrapped else -zlib.MAX_WBITS), data)


def _zstd(data: bytes) -> Iterator[bytes]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    return _members(zstd.ZstdDecompressor, data)


def _brotli(data: bytes) -> Iterator[bytes]:
    import brotli

    decoder = brotli.Decompressor()
    for at in range(0, len(data), PIECE_BYTES):
        fed = data[at : at + PIECE_BYTES]
        while piece := decoder.process(fed, output_buffer_limit=PIECE_BYTES):
            yield piece
            fed = b""
    if not decoder.is_finished():
        raise Undecodable


DECODERS: dict[str, Callable[[bytes], Iterator[bytes]]] = {
    "gzip": partial(_members, partial(zlib.decompressobj, zlib.MAX_WBITS | 16)),
    "deflate": _deflate,
    "br": _brotli,
    "zstd": _zstd,
}
