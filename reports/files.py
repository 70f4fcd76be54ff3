"""Writes the report folder."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from msgconform._common.errors import MsgconformError
from msgconform._common.whole_files import write_whole
from msgconform.reports.badge import render_badge
from msgconform.reports.html import render_html, render_matrix_html
from msgconform.reports.junit import render_junit
from msgconform.reports.markdown import render_markdown
from msgconform.reports.matrix import Matrix
from msgconform.reports.matrix_markdown import render_matrix_markdown
from msgconform.reports.reading import RESULT_FILE
from msgconform.reports.result import Finding, Result


def prepare_folder(folder: Path) -> None:
    """Called before a run, so that a bad folder is found before tokens are spent."""
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def write_reports(result: Result, folder: Path) -> Path:
    """Returns the path of the page."""
    # Findings may be too many to hold at once, so they are converted as they are written.
    write_document(result.to_json(_AsWritten), folder)
    return write_renderings(result, folder)


class _AsWritten(list[dict[str, Any]]):
    """A list to json's incremental encoder, which asks only for its length and its members."""

    def __init__(self, findings: Sequence[Finding]) -> None:
        self._findings = findings

    def __len__(self) -> int:
        return len(self._findings)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return map(vars, self._findings)


def write_document(document: dict[str, Any], folder: Path) -> None:
    prepare_folder(folder)
    with _explained(folder):
        write_whole(folder / RESULT_FILE, chain(json.JSONEncoder(indent=1).iterencode(document), "\n"))


def write_renderings(result: Result, folder: Path) -> Path:
    """Returns the path of the page."""
    renderers = {
        "report.html": render_html,
        "report.md": render_markdown,
        "junit.xml": render_junit,
        "badge.svg": render_badge,
    }
    _write({name: render(result) for name, render in renderers.items()}, folder)
    return (folder / "report.html").resolve()


def write_matrix(matrix: Matrix, folder: Path) -> Path:
    """Returns the path of the page."""
    _write({"matrix.html": render_matrix_html(matrix), "matrix.md": render_matrix_markdown(matrix)}, folder)
    return (folder / "matrix.html").resolve()


def _write(files: dict[str, str], folder: Path) -> None:
    prepare_folder(folder)
    with _explained(folder):
        for name, text in files.items():
            write_whole(folder / name, [text])


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise MsgconformError(f"cannot write the report into {folder}: {cause}") from None
