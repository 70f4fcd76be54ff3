"""Undoes a content-encoding as the bytes come, in pieces so small that a bomb can be stopped."""

import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol

import brotli

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["ENCODINGS", "GZIP_MAGIC", "ZSTD_MAGIC", "Decoder", "TooLarge", "Undecodable", "zstd"]

ENCODINGS = ("gzip", "deflate", "br", "zstd")
MAX_ENCODINGS = 5
GZIP_MAGIC, ZSTD_MAGIC = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
PIECE_BYTES = 64 * 1024
# What follows a member's end is copied, so small slices keep many members linear.
_SLICE_BYTES = 4096
_PADDING = b"\0 \t\r\n"


class Undecodable(Exception):
    """The bytes are not what the encoding says."""


class TooLarge(Exception):
    """The limit was passed; the decoder is of no more use."""


class Decoder:
    def __init__(
        self,
        content_encoding: str,
        limit: int,
        *,
        drops_leftovers: bool = True,
        max_members: int = sys.maxsize,
    ) -> None:
        """Unknown encodings are passed over, as clients do. `limit` holds for the bytes at every stage."""
        names = [name.strip().replace("x-gzip", "gzip") for name in content_encoding.lower().split(",")]
        known = [name for name in reversed(names) if name in ENCODINGS]
        if len(known) > MAX_ENCODINGS:
            raise Undecodable
        self._layers: list[_Layer] = [
            _Brotli() if name == "br" else _Members(name, drops_leftovers, max_members) for name in known
        ]
        self._room = [limit] * (len(known) + 1)

    def feed(self, data: bytes) -> bytes:
        return b"".join(self.pieces(data))

    def pieces(self, data: bytes) -> Iterator[bytes]:
        pieces = self._counted([data], 0)
        for stage, layer in enumerate(self._layers, start=1):
            pieces = self._counted(_through(layer, pieces), stage)
        return pieces

    def finish(self) -> None:
        """For a reader that takes neither data that is cut short nor padding after it."""
        if not all(layer.ended_cleanly() for layer in self._layers):
            raise Undecodable

    def _counted(self, pieces: Iterable[bytes], stage: int) -> Iterator[bytes]:
        for piece in pieces:
            self._room[stage] -= len(piece)
            if self._room[stage] < 0:
                raise TooLarge
            yield piece


class _Layer(Protocol):
    def pieces(self, data: bytes) -> Iterator[bytes]: ...

    def ended_cleanly(self) -> bool: ...


def _through(layer: _Layer, pieces: Iterator[bytes]) -> Iterator[bytes]:
    try:
        for piece in filter(None, pieces):
            yield from layer.pieces(piece)
    except (zlib.error, brotli.error, zstd.ZstdError):
        raise Undecodable from None


class _Members:
    """Compressed data may be several wholes in a row. Leftovers are whatever else follows one."""

    def __init__(self, encoding: str, drops_leftovers: bool, max_members: int) -> None:
        self._start, self._first_bytes = _MEMBERS[encoding]
        self._drops_leftovers, self._members_left = drops_leftovers, max_members
        self._member: Any = None
        self._opening = b""
        self._has_leftovers = False

    def pieces(self, data: bytes) -> Iterator[bytes]:
        if self._member is None:
            data = self._opening + data
            self._opening = data[:2]
            if len(data) < 2:
                return
            self._start_member()
        for offset in range(0, len(data), _SLICE_BYTES):
            rest = data[offset : offset + _SLICE_BYTES]
            while rest and self._takes(rest):
                while not self._member.eof and (piece := self._member.decompress(rest, PIECE_BYTES)):
                    yield piece
                    # zlib hands back the input that it has not read yet, and zstd keeps it.
                    rest = getattr(self._member, "unconsumed_tail", b"")
                rest = self._member.unused_data if self._member.eof else b""

    def ended_cleanly(self) -> bool:
        return self._member is not None and self._member.eof and not self._has_leftovers

    def _takes(self, data: bytes) -> bool:
        if not self._member.eof:
            return True
        if self._drops_leftovers:
            self._has_leftovers |= data[0] not in self._first_bytes
        elif not data.strip(_PADDING):
            self._has_leftovers = True
        elif self._has_leftovers:
            raise Undecodable
        if not self._has_leftovers:
            self._start_member()
        return not self._has_leftovers

    def _start_member(self) -> None:
        self._members_left -= 1
        if self._members_left < 0:
            raise Undecodable
        self._member = self._start(self._opening)


class _Brotli:
    def __init__(self) -> None:
        self._decompressor = brotli.Decompressor()

    def pieces(self, data: bytes) -> Iterator[bytes]:
        for offset in range(0, len(data), PIECE_BYTES):
            rest = data[offset : offset + PIECE_BYTES]
            while piece := self._decompressor.process(rest, output_buffer_limit=PIECE_BYTES):
                yield piece
                rest = b""

    def ended_cleanly(self) -> bool:
        return bool(self._decompressor.is_finished())


def _deflate(opening: bytes) -> Any:
    """With zlib's wrapper or, from some senders, without. The first two bytes tell."""
    is_wrapped = opening[0] % 16 == zlib.DEFLATED and int.from_bytes(opening) % 31 == 0
    return zlib.decompressobj(zlib.MAX_WBITS if is_wrapped else -zlib.MAX_WBITS)


# How a member is started, given the data's first two bytes, and the byte that announces a further one.
_MEMBERS: dict[str, tuple[Callable[[bytes], Any], bytes]] = {
    "gzip": (lambda _: zlib.decompressobj(zlib.MAX_WBITS | 16), GZIP_MAGIC[:1]),
    "deflate": (_deflate, b""),
    "zstd": (lambda _: zstd.ZstdDecompressor(), ZSTD_MAGIC[:1]),
}
