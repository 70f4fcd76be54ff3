"""Splits multipart/form-data into its parts.

aiohttp's own reader runs on the event loop, and takes a line at a time of whatever precedes the first part.
"""

from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote

from msgconform.mock_server.api.exchange import header_parameters
from msgconform.mock_server.core.errors import ApiError

MAX_PARTS = 16
MAX_HEAD_BYTES = 16 * 1024
"""Of the headers of a part, and of what precedes the first."""
MAX_BOUNDARY_CHARS = 70
STRETCH_BYTES = 1024 * 1024


class FormPart(NamedTuple):
    filename: str
    content_type: str
    content: memoryview


def read_form(data: bytes, boundary: str) -> dict[str, FormPart]:
    """By name. Of two parts with one name, the later counts."""
    if not 0 < len(boundary) <= MAX_BOUNDARY_CHARS:
        raise _malformed()
    parts = {}
    for headers, content in _split(data, b"--" + boundary.encode(errors="surrogateescape")):
        parameters = header_parameters(headers.get("content-disposition", ""))
        name, filename = (_parameter(parameters, key) for key in ("name", "filename"))
        parts[name] = FormPart(filename, headers.get("content-type", ""), content)
    return parts


def _parameter(parameters: dict[str, str], name: str) -> str:
    """The extended form, such as `filename*=UTF-8''caf%C3%A9`, counts before the plain one."""
    extended = parameters.get(f"{name}*", "").split("'", 2)
    if len(extended) < 3:
        return parameters.get(name, "")
    try:
        return unquote(extended[2], extended[0] or "utf-8", "strict")
    except (ValueError, LookupError):
        return parameters.get(name, "")


def _split(data: bytes, delimiter: bytes) -> Iterator[tuple[dict[str, str], memoryview]]:
    at = (b"\n" + data[:MAX_HEAD_BYTES]).find(b"\n" + delimiter)
    if at < 0:
        raise _malformed()
    for _ in range(MAX_PARTS + 1):
        at += len(delimiter)
        if data.startswith(b"--", at):
            return
        headers, start = _head(data, at)
        # The blank line after the headers may also be the line break of the next delimiter.
        end = _find(data, b"\r\n" + delimiter, start - 2)
        yield headers, memoryview(data)[start:end]
        at = end + 2
    raise ApiError(f"The form has more than {MAX_PARTS} parts.")


def _head(data: bytes, at: int) -> tuple[dict[str, str], int]:
    """From the end of a delimiter: the headers, and where the content starts."""
    padding, *lines = data[at : at + MAX_HEAD_BYTES].split(b"\n")
    if padding.strip():
        raise _malformed()
    at += len(padding) + 1
    headers: dict[str, str] = {}
    for line in lines[:-1]:
        at += len(line) + 1
        if line in (b"", b"\r"):
            return headers, at
        name, colon, value = line.decode(errors="surrogateescape").partition(":")
        if not colon:
            break
        headers.setdefault(name.lower(), value.strip())
    raise _malformed()


def _find(data: bytes, wanted: bytes, start: int) -> int:
    """A stretch at a time, since a search lets no other thread run."""
    for at in range(start, len(data), STRETCH_BYTES):
        if (found := data.find(wanted, at, at + STRETCH_BYTES + len(wanted))) >= 0:
            return found
    raise _malformed()


def _malformed() -> ApiError:
    return ApiError("The request body is not valid multipart/form-data.")
