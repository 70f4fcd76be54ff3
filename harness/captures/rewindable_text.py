"""A capture's text, of which the start can be read twice: once to recognise it, and once in earnest."""

import io
from typing import TextIO

from msgconform.harness.captures.stored_exchange import WHOLE_FILE, Unreadable

CHUNK_CHARS = 64 * 1024


class RewindableText:
    def __init__(self, file: TextIO, most_bytes: int) -> None:
        """`most_bytes` limits what is read in chunks. Lines have no limit in all."""
        self._file, self._most_bytes = file, most_bytes
        self._again = io.StringIO()
        self._size = 0

    def put_back(self, text: str) -> None:
        self._size -= _size_of(text)
        text += self._again.read()
        # So that a CRLF is not read as two line ends.
        self._again = io.StringIO(text + self._file.readline(1) if text.endswith("\r") else text, newline="")

    def line(self, most_chars: int) -> str:
        line = self._again.readline(most_chars)
        return line if line.endswith(("\n", "\r")) else line + self._file.readline(most_chars - len(line))

    def chunk(self, most_chars: int = CHUNK_CHARS) -> str:
        text = self._again.read(most_chars) or self._file.read(most_chars)
        self._size += _size_of(text)
        if self._size > self._most_bytes:
            raise Unreadable(f"over {self._most_bytes >> 20} MiB; only JSONL may be larger", WHOLE_FILE)
        return text


def _size_of(text: str) -> int:
    return len(text) if text.isascii() else len(text.encode(errors="replace"))
