"""HTTP requests and responses as data, and the JSONL files that hold them (schemas/recording.json)."""

import codecs
import gzip
import io
import json
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgconform._common.errors import MsgconformError
from msgconform._common.masking import Masker, mask_query, secrets_in
from msgconform._common.schema_check import misfits

MAX_LINE_CHARS = 64 * 1024 * 1024
_GZIP_MAGIC = b"\x1f\x8b"


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: Mapping[str, str]
    body: bytes | None

    def masked(self, masker: Masker) -> "Request":
        body = self.body and masker.body(self.body)
        method, path = self.method.strip().upper(), mask_query(self.path.strip())
        return Request(method, path, masker.headers(self.headers), body)


@dataclass(frozen=True)
class Response:
    status: int
    headers: Mapping[str, str]
    body: bytes | None

    def masked(self, masker: Masker) -> "Response":
        body = self.body and masker.body(self.body, is_error=self.status >= 400)
        return Response(self.status, masker.headers(self.headers), body)


@dataclass(frozen=True)
class Recording:
    id: str
    request: Request
    response: Response


def read_recordings(path: Path) -> Iterator[Recording]:
    """Reads plain or gzipped JSONL a line at a time, masking any keys that the recorder left in."""
    try:
        for number, line in enumerate(_lines(path), start=1):
            if len(line) > MAX_LINE_CHARS:
                raise MsgconformError(f"{path}:{number}: the line is over {MAX_LINE_CHARS:,} characters")
            # Files that were joined together carry a byte order mark in the middle.
            if text := line.lstrip("\ufeff").strip():
                yield _parse(text, f"{path}:{number}", default_id=f"{path.name}:{number}")
    except UnicodeError:
        raise MsgconformError(f"{path}: not UTF-8 text; save it as UTF-8 JSONL") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise MsgconformError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise MsgconformError(f"{path}: {error.strerror or error}") from None


def _lines(path: Path) -> Iterator[str]:
    with path.open("rb") as file:
        data = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MAGIC) else file
        # Redirection in Windows PowerShell writes UTF-16.
        is_utf16 = data.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        with io.TextIOWrapper(data, encoding="utf-16" if is_utf16 else "utf-8") as text:
            yield from iter(lambda: text.readline(MAX_LINE_CHARS + 1), "")


def _parse(line: str, place: str, default_id: str) -> Recording:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        cause = f"{error.msg} at column {error.colno}" if isinstance(error, json.JSONDecodeError) else error
        raise MsgconformError(f"{place}: not JSON ({cause}); expected one JSON object a line") from None
    for misfit in misfits("recording.json", record):
        # The actual value is left out: it is not masked yet.
        raise MsgconformError(f"{place}: not a recorded exchange: {misfit.field} must be {misfit.expected}")
    sent, received = record["request"], record["response"]
    request = Request(sent["method"], sent["path"], sent.get("headers") or {}, _body(sent))
    response = Response(received["status"], received.get("headers") or {}, _body(received))
    masker = Masker(secrets_in(request.path, request.headers))
    name = default_id if record.get("id") in (None, "") else str(record["id"])
    return Recording(name, request.masked(masker), response.masked(masker))


def _body(part: dict[str, Any]) -> bytes | None:
    text: str | None = part.get("body")
    return None if text is None else text.encode(errors="surrogatepass")
