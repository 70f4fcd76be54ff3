"""HTTP requests and responses as data, and the JSONL files that hold them (schemas/recording.json)."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgconform._common.errors import MsgconformError
from msgconform._common.masking import Masker, mask_query, secrets_in
from msgconform._common.schema_check import misfits
from msgconform._common.text_files import open_text

MAX_LINE_CHARS = 64 * 1024 * 1024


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
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARS + 1), ""), start=1):
            if len(line) > MAX_LINE_CHARS:
                raise MsgconformError(f"{path}:{number}: the line is over {MAX_LINE_CHARS:,} characters")
            # Files that were joined together carry a byte order mark in the middle.
            if text := line.lstrip("\ufeff").strip():
                yield _parse(text, f"{path}:{number}", default_id=f"{path.name}:{number}")


def _parse(line: str, place: str, default_id: str) -> Recording:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        cause = f"{error.msg} at column {error.colno}" if isinstance(error, json.JSONDecodeError) else error
        raise MsgconformError(f"{place}: not JSON ({cause}); expected one JSON object a line") from None
    return recording_from(record, place, default_id)


def recording_from(record: Any, place: str, default_id: str) -> Recording:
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
