"""Images and PDFs that take far more work to read than their size suggests."""

import io
import struct
import zlib

import PIL.Image

from tests.mock.media_samples import picture

FONT = b"<</Type/Font/Subtype/Type1/BaseFont/Helvetica/ToUnicode 5 0 R>>"


def png_with(chunks):
    """They stand between the header and the pixels."""
    plain = picture()
    return plain[:33] + chunks + plain[33:]


def png_chunk(kind, content=b""):
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))


def png_text_bomb():
    bomb = png_chunk(b"iCCP", b"a\0\0" + zlib.compress(bytes(1_000_000)))
    return png_with(bomb * 6000)


def jpeg_with_scans(count):
    """Each scan of a progressive JPEG is a pass over all its pixels."""
    file = io.BytesIO()
    PIL.Image.new("L", (1000, 1000)).save(file, "JPEG", progressive=True)
    data = file.getvalue()
    return data[:-2] + data[data.rindex(b"\xff\xda") : -2] * count + data[-2:]


def stream(content):
    packed = zlib.compress(content)
    return b"<</Filter/FlateDecode/Length %d>>stream\n%b\nendstream" % (len(packed), packed)


def pdf_of(*objects):
    """The objects are numbered from 2, and the first is the tree of pages."""
    data, places = bytearray(b"%PDF-1.7\n"), []
    for number, content in enumerate([b"<</Type/Catalog/Pages 2 0 R>>", *objects], 1):
        places.append(b"%010d 00000 n \n" % len(data))
        data += b"%d 0 obj\n%b\nendobj\n" % (number, content)
    index = b"xref\n1 %d\n%b" % (len(places), b"".join(places))
    trailer = b"trailer<</Size %d/Root 1 0 R>>\nstartxref\n%d\n%%%%EOF\n" % (len(places) + 1, len(data))
    return bytes(data) + index + trailer


def pdf_page(resources, *objects, copies=1):
    """The further objects are numbered from 5."""
    tree = b"<</Type/Pages/Count %d/Kids[%b]>>" % (copies, b"3 0 R " * copies)
    page = b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 9 9]/Contents 4 0 R/Resources<<%b>>>>" % resources
    return pdf_of(tree, page, stream(b"BT /F0 9 Tf (Hi) Tj ET"), *objects)


def pdf_without_index(count):
    """Sound once its index is rebuilt, which takes the reading of every object stream."""
    packed = stream(b"9 0 " * 1_900_000).replace(b"<<", b"<</Type/ObjStm/N 1900000/First 0", 1)
    return pdf_page(b"", *[packed] * count).replace(b"\nxref\n", b"\nlost\n")


def pdf_with_fonts(count, character_map, copies):
    """The map is read again for each font of each page."""
    fonts = b"".join(b"/F%d%b" % (n, FONT) for n in range(count))
    return pdf_page(b"/Font<<%b>>" % fonts, stream(character_map), copies=copies)
