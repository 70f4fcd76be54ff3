"""Reads an image or a PDF, and remembers the outcome, since a conversation resends its media every turn."""

import binascii
from dataclasses import dataclass, field
from hashlib import blake2b

from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.model.media.formats import IMAGE_TYPES, sniff_media_type
from msgconform.mock_server.model.media.process import DecoderProcess, Outcome

MAX_IMAGE_SECONDS = 1
MAX_PDF_SECONDS = 4
MAX_READINGS = 2048
MAX_READING_CHARS = 16_000_000
CHARS_PER_FINDING = 100


class UnreadableMedia(Exception):
    def __init__(self, seconds: float = 0) -> None:
        self.seconds = seconds


class LockedPdf(UnreadableMedia):
    pass


@dataclass(frozen=True)
class Image:
    media_type: str
    width: int
    height: int
    seconds: float = field(default=0, compare=False)


@dataclass(frozen=True)
class Pdf:
    pages: tuple[str, ...]
    """The text of each. It is empty where a page has none, is damaged, or lies beyond the limits."""
    steps: int
    """The work that reading it took, the same on every machine."""
    seconds: float


def decode_base64(text: str) -> bytes:
    try:
        return binascii.a2b_base64(text.replace("\n", "").replace("\r", ""), strict_mode=True)
    except ValueError:
        raise UnreadableMedia from None


def read_image(data: bytes, *, with_pixels: bool = False) -> Image:
    """The format and size that the bytes really have, whatever the request declares."""
    media_type = sniff_media_type(data)
    if media_type not in IMAGE_TYPES:
        raise UnreadableMedia
    findings, seconds = _READINGS.of("pixels" if with_pixels else "header", data, MAX_IMAGE_SECONDS)
    if not findings:
        raise UnreadableMedia(seconds)
    return Image(media_type, findings[0]["width"], findings[0]["height"], seconds)


def read_pdf(data: bytes) -> Pdf:
    if b"%PDF-" not in data[:1024]:
        raise UnreadableMedia
    findings, seconds = _READINGS.of("pdf", data, MAX_PDF_SECONDS)
    if not findings or not findings[0]["pages"]:
        raise (LockedPdf if findings and findings[0].get("locked") else UnreadableMedia)(seconds)
    texts = tuple(page["text"] for page in findings[1:])
    return Pdf(texts + ("",) * (findings[0]["pages"] - len(texts)), findings[-1].get("steps", 0), seconds)


class _Readings:
    """By digest, so that the data is not kept alive. The one unused longest is forgotten first."""

    def __init__(self) -> None:
        self._process = DecoderProcess()
        self._outcomes: BoundedMap[tuple[str, bytes], Outcome] = BoundedMap(MAX_READINGS, MAX_READING_CHARS)

    def of(self, job: str, data: bytes, max_seconds: float) -> Outcome:
        key = job, blake2b(data, digest_size=16).digest()
        outcome = self._outcomes.get(key) or self._process.run(job, data, max_seconds)
        return self._outcomes.put(key, outcome, _chars_of(outcome))


def _chars_of(outcome: Outcome) -> int:
    return sum(CHARS_PER_FINDING + len(finding.get("text", "")) for finding in outcome.findings)


_READINGS = _Readings()
