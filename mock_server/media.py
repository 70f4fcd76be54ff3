"""Reads what images and PDFs hold, with a bounded amount of work.

Pillow and pypdf are imported on first use, because they take longer to load than the rest of the mock.
"""

import binascii
import io
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from hashlib import blake2b
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import pypdf

MAX_DECODED_PIXELS = 1_000_000
"""A larger image is judged by its header alone."""
MAX_PDF_STREAM_BYTES = 8_000_000
MAX_PDF_STEPS = 50_000
"""Drawing operators read from one PDF. Later pages have no text."""
MAX_PDF_CHARS = 200_000
STEPS_PER_PAGE = 50
STEPS_PER_BROKEN_PAGE = 25_000
CONTENT_BYTES_PER_STEP = 50
REMEMBERED_READINGS = 256

Reading = TypeVar("Reading")


class UnreadableMedia(Exception):
    pass


class LockedPdf(UnreadableMedia):
    pass


@dataclass(frozen=True)
class Image:
    media_type: str
    width: int
    height: int


@dataclass(frozen=True)
class Pdf:
    pages: tuple[str, ...]
    steps: int
    """The work that reading it took."""


def decode_base64(text: str) -> bytes:
    try:
        return binascii.a2b_base64(text.replace("\n", "").replace("\r", ""), strict_mode=True)
    except ValueError:
        raise UnreadableMedia from None


def _remembered(read: Callable[[bytes], Reading]) -> Callable[[bytes], Reading]:
    """A conversation resends its media every turn. Unlike `lru_cache`, this does not keep the data alive."""
    readings: dict[bytes, Reading] = {}

    def read_once(data: bytes) -> Reading:
        key = blake2b(data, digest_size=16).digest()
        if (reading := readings.get(key)) is None:
            if len(readings) >= REMEMBERED_READINGS:
                readings.clear()
            reading = readings[key] = read(data)
        return reading

    return read_once


@_remembered
def read_image(data: bytes) -> Image:
    """The format and size that the bytes really have, whatever the request declares."""
    from PIL import GifImagePlugin, ImageFile, JpegImagePlugin, PngImagePlugin, WebPImagePlugin

    # Each format's own class reads any header, where `Image.open` warns about or refuses a huge one.
    readers: dict[str, Callable[[io.BytesIO], ImageFile.ImageFile]] = {
        "image/png": PngImagePlugin.PngImageFile,
        "image/jpeg": JpegImagePlugin.JpegImageFile,
        "image/gif": GifImagePlugin.GifImageFile,
        "image/webp": WebPImagePlugin.WebPImageFile,
    }
    media_type = sniff_media_type(data)
    if media_type not in readers:
        raise UnreadableMedia
    try:
        with readers[media_type](io.BytesIO(data)) as image:
            if image.width * image.height <= MAX_DECODED_PIXELS:
                image.load()
            return Image(media_type, image.width, image.height)
    except Exception:  # Decoders report damaged data with errors of any class.
        raise UnreadableMedia from None


def sniff_media_type(data: bytes) -> str | None:
    if data.startswith(b"RIFF") and data[8:12] == b"WEBP":
        return "image/webp"
    signatures = {
        b"\x89PNG\r\n\x1a\n": "image/png",
        b"\xff\xd8\xff": "image/jpeg",
        b"GIF87a": "image/gif",
        b"GIF89a": "image/gif",
        b"%PDF-": "application/pdf",
    }
    return next((name for signature, name in signatures.items() if data.startswith(signature)), None)


def read_pdf(data: bytes) -> tuple[str, ...]:
    """The text of each page. It is empty where a page has none, is damaged, or lies beyond the limits."""
    return inspect_pdf(data).pages


@_remembered
def inspect_pdf(data: bytes) -> Pdf:
    import pypdf

    if b"%PDF-" not in data[:1024]:
        raise UnreadableMedia
    logging.getLogger("pypdf").setLevel(logging.CRITICAL)  # It logs every repair that it makes.
    with pypdf.apply_configuration(_pdf_limits()):
        try:
            pages = list(pypdf.PdfReader(io.BytesIO(data)).pages)
        except pypdf.errors.FileNotDecryptedError:
            raise LockedPdf from None
        except pypdf.errors.DependencyError:  # Perhaps sound, but AES needs a package that is not installed.
            return Pdf(("",), steps=0)
        except Exception:
            raise UnreadableMedia from None
        if not pages:
            raise UnreadableMedia
        budget = _TextBudget()
        return Pdf(tuple(map(budget.text_of, pages)), budget.steps_taken)


def _pdf_limits() -> "pypdf.Configuration":
    import pypdf

    outputs = [field.name for field in fields(pypdf.Configuration) if field.name.endswith("_output_length")]
    return pypdf.Configuration().with_overwrites(
        **dict.fromkeys(outputs, MAX_PDF_STREAM_BYTES),
        stream_decoding_work_maximum_length=2 * MAX_PDF_STREAM_BYTES,
        stream_parsing_work_maximum_count=4 * MAX_PDF_STEPS,
        page_tree_maximum_entries=10_000,
        xform_maximum_invocations_per_extraction=20,
        jbig2dec_binary=None,
    )


class _TextBudget:
    """Counts work rather than time, so that a PDF reads the same on every machine."""

    def __init__(self) -> None:
        self._steps = MAX_PDF_STEPS
        self._chars = MAX_PDF_CHARS

    @property
    def steps_taken(self) -> int:
        return MAX_PDF_STEPS - max(self._steps, 0)

    def text_of(self, page: "pypdf.PageObject") -> str:
        if self._steps <= 0 or self._chars <= 0:
            return ""
        with suppress(Exception):
            content = page.get_contents()
            self._spend(
                STEPS_PER_PAGE + len(b"" if content is None else content.get_data()) // CONTENT_BYTES_PER_STEP
            )
            text = page.extract_text(visitor_operand_before=lambda *_: self._spend(1))[: self._chars]
            self._chars -= len(text)
            return text.encode(errors="replace").decode().strip()  # A font can map to lone surrogates.
        self._steps -= STEPS_PER_BROKEN_PAGE
        return ""

    def _spend(self, steps: int) -> None:
        self._steps -= steps
        if self._steps < 0:
            raise UnreadableMedia
