"""Writes the report folder."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from msgconform._common.errors import MsgconformError
from msgconform.reports.badge import render_badge
from msgconform.reports.html import render_html, render_matrix_html
from msgconform.reports.junit import render_junit
from msgconform.reports.markdown import render_markdown
from msgconform.reports.matrix import Matrix
from msgconform.reports.matrix_markdown import render_matrix_markdown
from msgconform.reports.reading import RESULT_FILE
from msgconform.reports.result import Result


def prepare_folder(folder: Path) -> None:
    """Called before a run, so that a bad folder is found before tokens are spent."""
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def write_reports(result: Result, folder: Path) -> Path:
    """Returns the path of the page."""
    write_document(result.to_json(), folder)
    return write_renderings(result, folder)


def write_document(document: dict[str, Any], folder: Path) -> None:
    _write({RESULT_FILE: json.dumps(document, indent=1) + "\n"}, folder)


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
            unfinished = folder / f".{name}.partial"
            unfinished.write_bytes(text.encode())
            unfinished.replace(folder / name)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise MsgconformError(f"cannot write the report into {folder}: {cause}") from None
