"""Writes the report folder."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform.reports.html import render_html
from msgconform.reports.result import Result


def prepare_folder(folder: Path) -> None:
    """Called before a run, so that a bad folder is found before tokens are spent."""
    with _explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


def write_reports(result: Result, folder: Path) -> Path:
    """Returns the path of the page."""
    files = {"result.json": json.dumps(result.to_json(), indent=1) + "\n", "report.html": render_html(result)}
    prepare_folder(folder)
    with _explained(folder):
        for name, text in files.items():
            unfinished = folder / f".{name}.partial"
            unfinished.write_text(text, encoding="utf-8")
            unfinished.replace(folder / name)
    return (folder / "report.html").resolve()


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise MsgconformError(f"cannot write the report into {folder}: {cause}") from None
