"""From SSE to the binary frames of `application/vnd.amazon.eventstream`."""

import re
import struct
from collections.abc import Callable, Iterable, Iterator
from zlib import crc32

import orjson

from msgconform.mock_server.api.exchange import Piece

CONTENT_TYPE = "application/vnd.amazon.eventstream"
STRING_HEADER = 7
BYTES_AROUND = 16
"""The two lengths and the two checksums of a frame."""
_END_OF_EVENT = re.compile(rb"\r?\n\r?\n")
_DATA_LINE = re.compile(rb"^data: ?(.*?)\r?$", re.MULTILINE)


def frame(message_type: str, name: str, payload: object) -> bytes:
    """`message_type` is "event" or "exception"."""
    named = {
        f":{message_type}-type": name,
        ":content-type": "application/json",
        ":message-type": message_type,
    }
    headers = b"".join(
        struct.pack(f">B{len(key)}sBH", len(key), key.encode(), STRING_HEADER, len(value)) + value.encode()
        for key, value in named.items()
    )
    data = orjson.dumps(payload)
    lengths = struct.pack(">II", BYTES_AROUND + len(headers) + len(data), len(headers))
    return _with_checksum(_with_checksum(lengths) + headers + data)


def _with_checksum(data: bytes) -> bytes:
    return data + struct.pack(">I", crc32(data))


def reframed(pieces: Iterable[Piece], frame_for: Callable[[bytes], bytes]) -> Iterator[Piece]:
    """Pauses and cuts keep their places, and an event that came in parts leaves in as many."""
    pending = b""
    gaps: list[float] = []
    for piece in pieces:
        if isinstance(piece, bytes):
            *events, pending = _END_OF_EVENT.split(pending + piece)
            for event in events:
                if data := b"\n".join(_DATA_LINE.findall(event)):
                    yield from _in_parts(frame_for(data), gaps)
                gaps = []
        elif piece is not None and pending:
            gaps.append(piece)
        else:
            yield piece


def _in_parts(data: bytes, gaps: list[float]) -> Iterator[Piece]:
    size = len(data) // (len(gaps) + 1)
    for number, gap in enumerate(gaps):
        yield from (data[number * size : (number + 1) * size], gap)
    yield data[len(gaps) * size :]
