"""Small images and PDFs, and the blocks that carry them."""

import base64
import io

import PIL.Image
import pypdf
from pypdf.generic import DecodedStreamObject, DictionaryObject, NameObject


def picture(width=8, height=6, kind="PNG"):
    file = io.BytesIO()
    PIL.Image.new("L", (width, height), 128).save(file, kind)
    return file.getvalue()


def pdf(*pages, password=None):
    """A page is a line of text, or the bytes of a content stream."""
    writer = pypdf.PdfWriter()
    font = names(Type="/Font", Subtype="/Type1", BaseFont="/Helvetica")
    for content in pages:
        page = writer.add_blank_page(200, 200)
        page[NameObject("/Resources")] = names(Font=names(F1=font))
        stream = DecodedStreamObject()
        is_text = isinstance(content, str)
        stream.set_data(f"BT /F1 12 Tf 10 100 Td ({content}) Tj ET".encode() if is_text else content)
        page.replace_contents(stream.flate_encode())
    if password:
        writer.encrypt(password, algorithm="RC4-128")
    file = io.BytesIO()
    writer.write(file)
    return file.getvalue()


def names(**members):
    return DictionaryObject(
        {
            NameObject(f"/{key}"): NameObject(value) if isinstance(value, str) else value
            for key, value in members.items()
        }
    )


def inline(data, media_type):
    text = data if isinstance(data, str) else base64.b64encode(data).decode()
    return {"type": "base64", "media_type": media_type, "data": text}


def image_block(data, media_type="image/png", **fields):
    return {"type": "image", "source": inline(data, media_type), **fields}


def pdf_block(data, **fields):
    return {"type": "document", "source": inline(data, "application/pdf"), **fields}
