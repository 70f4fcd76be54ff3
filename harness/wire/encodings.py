"""Undoes a content-encoding as the bytes come, and never makes much more than was asked for."""

import sys
import zlib
from collections.abc import Callable
from typing import Any

import brotli

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["GZIP_MAGIC", "ZSTD_MAGIC", "Decoder", "TooLarge", "Undecodable", "zstd"]

MAX_ENCODINGS = 5
GZIP_MAGIC, ZSTD_MAGIC = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
# What follows a member's end is copied, so small slices keep many members linear.
_SLICE_BYTES = 4096

# From compressed bytes, and the most that is wanted, to plain ones.
_Layer = Callable[[bytes, int], bytes]


class Undecodable(Exception):
    """The bytes are not what the encoding says."""


class TooLarge(Exception):
    """The limit was passed; the decoder is of no more use."""


class Decoder:
    def __init__(self, content_encoding: str, limit: int, *, drops_leftovers: bool = True) -> None:
        """Unknown encodings are passed over, as clients do. `limit` holds for the bytes at every stage."""
        names = [name.strip() for name in content_encoding.lower().split(",")]
        known = [name for name in reversed(names) if name in _LAYERS]
        if len(known) > MAX_ENCODINGS:
            raise Undecodable
        self._layers = [lambda data, _: data, *(_LAYERS[name](drops_leftovers) for name in known)]
        self._room = [limit] * len(self._layers)

    def feed(self, data: bytes) -> bytes:
        for stage, layer in enumerate(self._layers):
            try:
                data = data and layer(data, self._room[stage] + 1)
            except (zlib.error, brotli.error, zstd.ZstdError):
                raise Undecodable from None
            self._room[stage] -= len(data)
            if self._room[stage] < 0:
                raise TooLarge
        return data


class _Members:
    """gzip and zstd data may be several wholes in a row. Leftovers are whatever else follows one."""

    def __init__(self, start: Callable[[], Any], first_bytes: bytes, drops_leftovers: bool) -> None:
        self._start, self._first_bytes, self._drops_leftovers = start, first_bytes, drops_leftovers
        self._member = start()
        self._is_over = False

    def __call__(self, data: bytes, most: int) -> bytes:
        plain = bytearray()
        for offset in range(0, len(data), _SLICE_BYTES):
            piece = data[offset : offset + _SLICE_BYTES]
            while piece and len(plain) < most and self._takes(piece):
                plain += self._member.decompress(piece, most - len(plain))
                piece = self._member.unused_data if self._member.eof else b""
        return bytes(plain)

    def _takes(self, piece: bytes) -> bool:
        if self._member.eof and not self._is_over:
            self._is_over = piece[0] not in self._first_bytes
            self._member = self._start()
        if self._is_over and not self._drops_leftovers and piece.strip(b"\0 \t\r\n"):
            raise Undecodable
        return not self._is_over


class _Deflate:
    """With zlib's wrapper or, from some servers, without. The first two bytes tell."""

    def __init__(self) -> None:
        self._opening = b""
        self._inflate: _Layer | None = None

    def __call__(self, data: bytes, most: int) -> bytes:
        if self._inflate is None:
            data = self._opening + data
            if len(data) < 2:
                self._opening = data
                return b""
            is_wrapped = data[0] % 16 == zlib.DEFLATED and int.from_bytes(data[:2]) % 31 == 0
            bits = zlib.MAX_WBITS if is_wrapped else -zlib.MAX_WBITS
            self._inflate = _Members(lambda: zlib.decompressobj(bits), b"", drops_leftovers=True)
        return self._inflate(data, most)


def _brotli() -> _Layer:
    decompressor = brotli.Decompressor()
    return lambda data, most: decompressor.process(data, output_buffer_limit=most)


def _gzip(drops_leftovers: bool) -> _Layer:
    return _Members(lambda: zlib.decompressobj(zlib.MAX_WBITS | 16), GZIP_MAGIC[:1], drops_leftovers)


_LAYERS: dict[str, Callable[[bool], _Layer]] = {
    "gzip": _gzip,
    "x-gzip": _gzip,
    "deflate": lambda _: _Deflate(),
    "br": lambda _: _brotli(),
    "zstd": lambda drops_leftovers: _Members(zstd.ZstdDecompressor, ZSTD_MAGIC[:1], drops_leftovers),
}
