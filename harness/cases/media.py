"""Files whose content no model can read from their base64: it is compressed."""

import base64
import hashlib
import struct
import zlib

from msgconform.harness.rules.prompt import PICTURE_SIZE
from msgconform.harness.wire.values import Json

_YELLOW, _PURPLE = b"\xff\xe6\x00", b"\x80\x00\xa0"


def _padding(length: int) -> bytes:
    """Lines without a pattern that a tokenizer could make short work of."""
    return base64.encodebytes(hashlib.shake_128(b"padding").digest(length))[:length]


def _block(kind: str, media_type: str, file: bytes) -> Json:
    data = base64.b64encode(file).decode()
    return {"type": kind, "source": {"type": "base64", "media_type": media_type, "data": data}}


def picture(padding: int = 0) -> Json:
    """A PNG, yellow above and purple below."""
    width, height = PICTURE_SIZE
    rows = b"".join((b"\0" + colour * width) * (height // 2) for colour in (_YELLOW, _PURPLE))
    chunks = [
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(rows, 9),
        *[b"tEXtComment\0" + _padding(padding)] * bool(padding),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(one) - 4) + one + struct.pack(">I", zlib.crc32(one)) for one in chunks)
    return _block("image", "image/png", b"\x89PNG\r\n\x1a\n" + b"".join(framed))


def pdf(words: str, padding: int = 0) -> Json:
    """One page, a sentence to a line."""
    lines = "".join(f"({sentence.rstrip('.')}.) ' " for sentence in words.split(". "))
    page = zlib.compress(f"BT /F1 11 Tf 16 TL 50 760 Td {lines}ET".encode(), 9)
    objects = [
        b"<< /Type /Catalog /Pages 2 0 R >>",
        b"<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        b"<< /Type /Page /Parent 2 0 R /MediaBox [0 0 612 792] /Contents 4 0 R"
        b" /Resources << /Font << /F1 5 0 R >> >> >>",
        b"<< /Length %d /Filter /FlateDecode >>\nstream\n%b\nendstream" % (len(page), page),
        b"<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica >>",
    ]
    file = b"%PDF-1.4\n" + b"".join(b"%%%b\n" % line for line in _padding(padding).splitlines())
    table = b"xref\n0 6\n0000000000 65535 f \n"
    for number, content in enumerate(objects, start=1):
        table += b"%010d 00000 n \n" % len(file)
        file += b"%d 0 obj\n%b\nendobj\n" % (number, content)
    file += b"%btrailer\n<< /Size 6 /Root 1 0 R >>\nstartxref\n%d\n%%%%EOF\n" % (table, len(file))
    return _block("document", "application/pdf", file)
