"""HTTP requests and responses as data, and the JSONL files that hold them (schemas/recording.json)."""

import base64
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from msgconform._common.errors import MsgconformError
from msgconform._common.masking import Masker
from msgconform._common.private_values import in_request, is_secret_name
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
        body = self.body and masker.request_body(self.body)
        return Request(self.method, masker.path(self.path), masker.headers(self.headers), body)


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
    # How a replay serves it.
    any_body: bool = False
    split_at: tuple[int, ...] = ()
    is_cut: bool = False


def read_recordings(path: Path, on_cut: Callable[[str], None] | None = None) -> Iterator[Recording]:
    """Reads plain or gzipped JSONL a line at a time, masking any keys that the recorder left in.

    A last line that is cut short is an error, unless `on_cut` takes the news.
    """
    with open_text(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARS + 1), ""), start=1):
            if len(line) > MAX_LINE_CHARS:
                raise MsgconformError(f"{path}:{number}: the line is over {MAX_LINE_CHARS:,} characters")
            # Files that were joined together carry a byte order mark in the middle.
            text = line.lstrip("\ufeff").strip()
            if on_cut and is_cut_short(line):
                on_cut(f"{path}:{number}: the last line is cut short and was left out")
            elif text:
                yield _parse(text, f"{path}:{number}", default_id=f"{path.name}:{number}")


def is_cut_short(line: str) -> bool:
    """Whether this is the unfinished last line of a recorder that was interrupted."""
    if line.endswith(("\n", "\r")):
        return False
    text = line.lstrip("\ufeff").strip()
    try:
        json.loads(text)
    except json.JSONDecodeError as error:
        is_at_end = error.msg.startswith("Unterminated") or error.pos >= len(text) - len("\\u0000")
        return is_at_end and (text.startswith(('{"id"', '{"request"')) or text in ("{", '{"', '{"i', '{"id'))
    except (ValueError, RecursionError):
        pass
    return False


def _parse(line: str, place: str, default_id: str) -> Recording:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        cause = f"{error.msg} at column {error.colno}" if isinstance(error, json.JSONDecodeError) else error
        raise MsgconformError(f"{place}: not JSON ({cause}); expected one JSON object a line") from None
    recording = recording_from(record, place, default_id)
    request = recording.request
    # Other private values may be all that tells two requests apart in a replay.
    keys = (one for one in in_request(request.path, request.headers) if is_secret_name(one.name))
    masker = Masker(keys, request.body)
    return replace(recording, request=request.masked(masker), response=recording.response.masked(masker))


def recording_from(record: Any, place: str, default_id: str) -> Recording:
    """Not masked."""
    for misfit in misfits("recording.json", record):
        # The actual value is left out: it is not masked yet.
        raise MsgconformError(f"{place}: not a recorded exchange: {misfit.field} must be {misfit.expected}")
    sent, received = record["request"], record["response"]
    try:
        request = Request(sent["method"].strip().upper(), sent["path"].strip(), _headers(sent), _body(sent))
        response = Response(received["status"], _headers(received), _body(received))
    except ValueError:
        raise MsgconformError(f"{place}: body_base64 is not base64") from None
    name = default_id if record.get("id") in (None, "") else str(record["id"])
    split_at, is_cut = tuple(sorted(map(int, received.get("split_at", ())))), received.get("is_cut", False)
    return Recording(name, request, response, sent.get("any_body", False), split_at, is_cut)


def _headers(part: dict[str, Any]) -> dict[str, str]:
    return {name.lower(): value for name, value in (part.get("headers") or {}).items()}


def _body(part: dict[str, Any]) -> bytes | None:
    text: str | None = part.get("body")
    if text is not None:
        return text.encode(errors="surrogatepass")
    encoded: str | None = part.get("body_base64")
    return None if encoded is None else base64.b64decode(encoded, validate=True)
