"""Writes a file so that a reader finds the old one or the new one, never a part."""

import os
import stat
from collections.abc import Iterable
from pathlib import Path


def write_whole(path: Path, pieces: Iterable[str]) -> None:
    """A symbolic link stays, and so do the permissions of the file that is replaced. Raises OSError."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        mode = None
    if mode is not None and not stat.S_ISREG(mode):
        # Such as a pipe, which a file must not take the place of.
        _write(path, pieces)
        return
    real = Path(os.path.realpath(path))
    unfinished = real.with_name(f".{real.name}.partial")
    try:
        _write(unfinished, pieces)
        if mode is not None:
            unfinished.chmod(stat.S_IMODE(mode))
        unfinished.replace(real)
    finally:
        unfinished.unlink(missing_ok=True)


def _write(path: Path, pieces: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(pieces)
