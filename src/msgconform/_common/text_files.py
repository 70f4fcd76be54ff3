"""Opens a file or standard input as text, however it was saved."""

import gzip
import io
import json
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from msgconform._common.errors import MsgconformError

STANDARD_INPUT = Path("-")
GZIP_MAGIC = b"\x1f\x8b"


def name_of(path: Path) -> str:
    return "stdin" if path == STANDARD_INPUT else str(path)


@contextmanager
def open_text(path: Path, errors: str = "strict") -> Iterator[TextIO]:
    """Plain or gzipped, in UTF-8, -16 or -32. Line endings are left as they are."""
    try:
        with _open(path) as file:
            data = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MAGIC) else file
            # Redirection in Windows PowerShell writes UTF-16.
            encoding = json.detect_encoding(data.peek(4)[:4])
            with io.TextIOWrapper(data, encoding=encoding, errors=errors, newline="") as text:
                yield text
    except UnicodeError:
        raise MsgconformError(f"{name_of(path)}: not UTF-8 text; save it as UTF-8") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise MsgconformError(f"{name_of(path)}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise MsgconformError(f"{name_of(path)}: {error.strerror or error}") from None


def _open(path: Path) -> io.BufferedReader:
    if path != STANDARD_INPUT:
        return path.open("rb")
    if sys.stdin is None:
        raise OSError("it is closed")
    return open(sys.stdin.fileno(), "rb", closefd=False)
