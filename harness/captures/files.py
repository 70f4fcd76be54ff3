"""Finds the files in folders, and tells a damaged capture from a file that never was one."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform._common.text_files import STANDARD_INPUT, open_text
from msgconform.harness.captures.signs import shows_traffic

_TOOL_FOLDERS = (".git", ".venv", "node_modules", "__pycache__")
_CAPTURE_SUFFIXES = {".har", ".sse", ".httprr"}
# These quote traffic without being a capture of it.
_SOURCE_SUFFIXES = {".md", ".rst", ".html", ".py", ".js", ".mjs", ".ts", ".go", ".rb", ".rs", ".java", ".sh"}
_CHARS_SEARCHED = 16 * 1024 * 1024


def files_in(paths: Sequence[Path], left_out: Path | None = None) -> list[Path]:
    """Each file once, with a folder's in the order of their names. `left_out` is a folder below."""
    found: dict[Path, Path] = {}
    for path in paths:
        is_folder = path != STANDARD_INPUT and path.is_dir()
        for file in _files_below(path, left_out and left_out.resolve(), set()) if is_folder else [path]:
            found.setdefault(Path(os.path.realpath(file)), file)
    return list(found.values())


def _files_below(folder: Path, left_out: Path | None, visited: set[Path]) -> Iterator[Path]:
    visited.add(folder.resolve())
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise MsgconformError(f"{folder}: {error.strerror or error}") from None
    for path in paths:
        if path.is_dir():
            if not (path.name in _TOOL_FOLDERS or path.resolve() == left_out or path.resolve() in visited):
                yield from _files_below(path, left_out, visited)
        # Reading a pipe could wait for ever. A dead link is reported when it is opened.
        elif path.is_file() or not path.exists():
            yield path


def is_unrelated(path: Path) -> bool:
    """Of a file in which no exchange was found."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    # A pipe cannot be read again.
    if suffix in _CAPTURE_SUFFIXES or path == STANDARD_INPUT or not path.is_file():
        return False
    try:
        with open_text(path, errors="replace") as file:
            return suffix in _SOURCE_SUFFIXES or not shows_traffic(file.read(_CHARS_SEARCHED))
    except MsgconformError:
        return False
