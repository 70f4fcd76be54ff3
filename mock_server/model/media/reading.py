"""Reads an image or a PDF, and remembers the outcome, since a conversation resends its media every turn."""

import binascii
import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from hashlib import blake2b

from msgconform.mock_server.model.media.formats import IMAGE_TYPES, sniff_media_type
from msgconform.mock_server.model.media.process import DecoderProcess, Outcome
from msgconform.mock_server.server.workers import Load, expect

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
        self._lock = threading.Lock()
        self._outcomes: OrderedDict[tuple[str, bytes], Outcome] = OrderedDict()
        self._chars = 0

    def of(self, job: str, data: bytes, max_seconds: float) -> Outcome:
        key = job, blake2b(data, digest_size=16).digest()
        with self._lock:
            if key in self._outcomes:
                self._outcomes.move_to_end(key)
                return self._outcomes[key]
        expect(Load.HARD)
        outcome = self._process.run(job, data, max_seconds)
        with self._lock:
            if self._outcomes.setdefault(key, outcome) is outcome:
                self._chars += _chars_of(outcome)
            while len(self._outcomes) > MAX_READINGS or self._chars > MAX_READING_CHARS:
                self._chars -= _chars_of(self._outcomes.popitem(last=False)[1])
        return outcome


def _chars_of(outcome: Outcome) -> int:
    return sum(CHARS_PER_FINDING + len(finding.get("text", "")) for finding in outcome.findings)


_READINGS = _Readings()
