"""Runs Pillow and pypdf on what arrives on standard input. `process` starts it, as a script of its own."""

import faulthandler
import io
import json
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import fields
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pypdf

MAX_MEMORY_BYTES = 768 * 1024 * 1024
MAX_PDF_PAGES = 10_000
MAX_PDF_STREAM_BYTES = 8_000_000
MAX_PDF_STEPS = 50_000
"""Drawing operators read from one PDF. Later pages have no text."""
MAX_PDF_CHARS = 200_000
STEPS_PER_PAGE = 50
STEPS_PER_BROKEN_PAGE = 25_000
CONTENT_BYTES_PER_STEP = 50
IMAGE_PLUGINS = {b"\x89": "Png", b"\xff": "Jpeg", b"G": "Gif", b"R": "WebP"}

Findings = Iterator[dict[str, Any]]


def _image_job(data: bytes, *, with_pixels: bool) -> Findings:
    # Each format's own class reads any header, where `Image.open` warns about or refuses a huge one.
    name = IMAGE_PLUGINS[data[:1]]
    reader = getattr(import_module(f"PIL.{name}ImagePlugin"), f"{name}ImageFile")

    def findings() -> Findings:
        with reader(io.BytesIO(data)) as image:
            if with_pixels:
                image.load()
            yield {"width": image.width, "height": image.height}

    return findings()


def _pdf_job(data: bytes) -> Findings:
    """The number of pages, then each page for as long as the budget lasts."""
    import pypdf

    def findings() -> Findings:
        with pypdf.apply_configuration(_pdf_limits()):
            try:
                pages = list(pypdf.PdfReader(io.BytesIO(data)).pages)
            except pypdf.errors.FileNotDecryptedError:
                yield {"pages": 0, "locked": True}
                return
            except pypdf.errors.DependencyError:  # Perhaps sound, but AES needs a package that is absent.
                yield {"pages": 1}
                return
            yield {"pages": len(pages)}
            budget = _TextBudget()
            for page in pages:
                if budget.is_left:
                    yield {"text": budget.text_of(page), "steps": budget.steps_taken}

    return findings()


def _pdf_limits() -> "pypdf.Configuration":
    import pypdf

    outputs = [field.name for field in fields(pypdf.Configuration) if field.name.endswith("_output_length")]
    return pypdf.Configuration().with_overwrites(
        **dict.fromkeys(outputs, MAX_PDF_STREAM_BYTES),
        stream_decoding_work_maximum_length=2 * MAX_PDF_STREAM_BYTES,
        stream_parsing_work_maximum_count=4 * MAX_PDF_STEPS,
        page_tree_maximum_entries=MAX_PDF_PAGES,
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

    @property
    def is_left(self) -> bool:
        return self._steps > 0 and self._chars > 0

    def text_of(self, page: "pypdf.PageObject") -> str:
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
            raise OverflowError


# Calling one loads its library, which is not the file's fault. The work begins with the first finding.
JOBS: dict[str, Callable[[bytes], Findings]] = {
    "header": partial(_image_job, with_pixels=False),
    "pixels": partial(_image_job, with_pixels=True),
    "pdf": _pdf_job,
}


def _end_after(seconds: float) -> None:
    """Even inside a library's C code. 0 is never."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, seconds)
    elif seconds:
        faulthandler.dump_traceback_later(seconds, exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()


def _limit_memory() -> None:
    if sys.platform == "linux":
        import resource

        with suppress(ValueError):  # A lower limit already holds.
            resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))


def _say(line: str) -> None:
    sys.stdout.buffer.write(line.encode() + b"\n")
    sys.stdout.buffer.flush()


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _limit_memory()
    for line in sys.stdin.buffer:
        job, size, max_seconds = line.decode().split()
        findings = JOBS[job](sys.stdin.buffer.read(int(size)))
        _say("started")
        started = time.process_time()
        _end_after(float(max_seconds))
        with suppress(Exception):  # Decoders report damaged data with errors of any class.
            for finding in findings:
                _say(json.dumps(finding))
        _end_after(0)
        _say(f"took {time.process_time() - started}")


if __name__ == "__main__":
    main()
