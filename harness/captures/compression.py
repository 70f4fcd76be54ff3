"""Undoes a body's content-encoding. Many recorders keep the header and store the body decompressed."""

import re

from msgconform._common.compression import ENCODINGS, GZIP_MAGIC, ZSTD_MAGIC, Decoder, TooLarge, Undecodable
from msgconform.harness.captures.stored_exchange import MAX_FILE_BYTES, Unreadable

MAX_BODY_BYTES = 32 * 1024 * 1024

_PLAIN_START = re.compile(rb"[ -~\t\r\n]{24}")
_MAGIC = {GZIP_MAGIC: "gzip", ZSTD_MAGIC: "zstd", b"\x78\x9c": "deflate"}


class Decompressor:
    """Keeps the bodies of one file within the limits."""

    def __init__(self) -> None:
        self._total = 0

    def plain(self, body: bytes, content_encoding: str) -> bytes:
        encoding = next((name for magic, name in _MAGIC.items() if body.startswith(magic)), None)
        if not encoding and not _is_text(body):
            encoding = content_encoding.strip().lower()
        if encoding not in ENCODINGS:
            return body
        try:
            plain = Decoder(encoding, MAX_BODY_BYTES, drops_leftovers=False).feed(body)
        except Undecodable:
            raise Unreadable(f"a body's {encoding} data is damaged") from None
        except TooLarge:
            raise Unreadable(f"a body decompresses to over {MAX_BODY_BYTES >> 20} MiB") from None
        self._total += len(plain)
        if self._total > MAX_FILE_BYTES:
            raise Unreadable(f"the bodies decompress to over {MAX_FILE_BYTES >> 20} MiB in all")
        return plain


def _is_text(body: bytes) -> bool:
    """A plain start is enough, so that bad UTF-8 further on is left for the rules to find."""
    return _PLAIN_START.match(body) is not None or body.decode(errors="replace").encode() == body
