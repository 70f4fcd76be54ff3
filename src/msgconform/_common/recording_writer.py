"""Adds exchanges to a JSONL file (schemas/recording.json), a whole line at a time."""

import base64
import json
import os
from collections.abc import Callable
from datetime import UTC, datetime
from hashlib import blake2b
from pathlib import Path
from typing import Any

from msgconform._common.errors import MsgconformError
from msgconform._common.recording import MAX_LINE_CHARS, Request, Response, read_recordings
from msgconform._common.text_files import GZIP_MAGIC, STANDARD_INPUT


class RecordingWriter:
    """Never overwrites: an existing file must hold recordings, and new ones follow them."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path = path
        if path == STANDARD_INPUT:
            raise MsgconformError("a recording needs a file, not -")
        if path.suffix.lower() == ".gz":
            raise MsgconformError(f"{path}: a recording is written as plain JSONL; compress it afterwards")
        try:
            if path.is_file():
                self._take_over(warn)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.open("ab").close()
        except OSError as error:
            raise MsgconformError(f"{path}: {error.strerror or error}") from None

    def _take_over(self, warn: Callable[[str], None]) -> None:
        cuts: list[str] = []
        try:
            for _ in read_recordings(self._path, cuts.append):
                pass
        except MsgconformError as error:
            raise MsgconformError(f"{error}. The file is left as it is; record to another") from None
        with self._path.open("r+b") as file:
            start = file.read(4)
            if start.startswith(GZIP_MAGIC) or not json.detect_encoding(start).startswith("utf-8"):
                raise MsgconformError(
                    f"{self._path}: only plain UTF-8 can be added to; record to another file"
                )
            if cuts:
                # Left in the middle of the file, the broken line would make it unreadable.
                file.seek(0)
                *_, fragment = file
                aside = self._path.with_name(f"{self._path.name}.cut")
                with aside.open("ab") as kept:
                    kept.write(fragment + b"\n")
                file.truncate(file.tell() - len(fragment))
                warn(f"{cuts[0]}; it is now in {aside}")

    def write(self, request: Request, response: Response) -> None:
        """Both must be masked. Once this returns, the end of the process cannot lose the line."""
        now = datetime.now(UTC)
        parts = {
            "request": {"method": request.method, "path": request.path, **_content(request)},
            "response": {"status": response.status, **_content(response)},
        }
        name = blake2b(ascii([now, parts]).encode(), digest_size=6).hexdigest()
        # In ASCII, a line that is cut short never ends in half a character.
        line = json.dumps({"id": name, "date": f"{now:%Y-%m-%d}", **parts}) + "\n"
        if len(line) > MAX_LINE_CHARS:
            raise MsgconformError(f"the exchange is over {MAX_LINE_CHARS:,} characters")
        try:
            self._append(line.encode())
        except OSError as error:
            raise MsgconformError(f"{self._path}: {error.strerror or error}") from None

    def _append(self, line: bytes) -> None:
        with self._path.open("a+b", buffering=0) as file:
            if size := file.seek(0, os.SEEK_END):
                file.seek(size - 1)
                line = line if file.read(1) == b"\n" else b"\n" + line
            if file.write(line) != len(line):
                file.truncate(size)
                raise OSError("the disk is full")


def _content(part: Request | Response) -> dict[str, Any]:
    headers, body = dict(part.headers), part.body or b""
    try:
        return {"headers": headers, "body": body.decode()}
    except UnicodeError:
        return {"headers": headers, "body": None, "body_base64": base64.b64encode(body).decode()}
