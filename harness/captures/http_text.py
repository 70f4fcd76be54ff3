"""HTTP messages as text: the output of `curl -i`, and the traces of Go's httprr."""

import re
from collections.abc import Iterator

from msgconform.harness.captures.stored_exchange import (
    StoredBody,
    StoredExchange,
    StoredMessage,
    StoredRequest,
    Unreadable,
)

# A body need not end with a newline, so the next response can start anywhere. A status line inside a JSON
# string does not match, because a quote or a backslash follows it.
STATUS_LINE = re.compile(
    rb"HTTP/[0-9](?:\.[0-9])? +([1-5][0-9][0-9])(?: [^\"\\{}<\r\n]{0,100}+)?(?:\r?\n|\r)"
)
HTTPRR_MARK = re.compile(rb"httprr trace v1\s*")

_LINE_END = rb"(?:\r\n|\r(?!\n)|\n)"
_HEADER = re.compile(rb"([^\s:]+):([^\r\n]*)(?:%s|\Z)" % _LINE_END)
_BLANK_LINE = re.compile(rb"[ \t]*%s" % _LINE_END)
_SPACE = re.compile(rb"\s*")
_RECORD = re.compile(rb"([0-9]{1,10}) ([0-9]{1,10})[ \t]*%s(?=[A-Z]+ \S+ HTTP/)" % _LINE_END)
_REQUEST_LINE = re.compile(rb"([A-Z]+) (\S+) [^\r\n]*%s" % _LINE_END)
_CHUNK = re.compile(rb"(?:\r?\n)?([0-9a-fA-F]{1,8})(?:;[^\r\n]{0,200})?\r?\n")


def read_curl_output(data: bytes) -> Iterator[StoredExchange]:
    start = STATUS_LINE.search(data)
    while start:
        headers, body_start = _headers(data, start.end())
        following = _next_response(data, body_start, headers)
        body = data[body_start : following.start() if following else len(data)]
        status = int(start[1])
        is_tunnel = status == 200 and following and not body.strip() and "content-type" not in dict(headers)
        if not (status < 200 or status == 407 or is_tunnel):
            yield StoredExchange(None, status, _message(headers, body))
        start = following


def read_httprr(data: bytes) -> Iterator[StoredExchange]:
    position = _after(HTTPRR_MARK, data, data.index(b"httprr"))
    while position < len(data):
        if not (record := _RECORD.match(data, position)):
            raise Unreadable("expected the two lengths that start a record", _line_at(data, position))
        request, response = _halves(data, record)
        position = _after(_SPACE, data, record.end() + len(request) + len(response))
        request_line, status_line = _REQUEST_LINE.match(request), STATUS_LINE.match(response)
        if not (request_line and status_line):
            raise Unreadable("the record is damaged or cut short", _line_at(data, record.start()))
        method, url = (word.decode(errors="replace") for word in request_line.groups())
        sent = StoredRequest(method, url, _whole_message(request, request_line.end()))
        yield StoredExchange(sent, int(status_line[1]), _whole_message(response, status_line.end()))


def _halves(data: bytes, record: re.Match[bytes]) -> tuple[bytes, bytes]:
    start = record.end()
    middle = start + int(record[1])
    end = middle + int(record[2])
    if end <= len(data) and STATUS_LINE.match(data, middle) and _is_boundary(_RECORD, data, end):
        return data[start:middle], data[middle:end]
    # Git or an editor has changed the line endings, and with them the lengths.
    following = _RECORD.search(data, start)
    text = data[start : following.start() if following else len(data)]
    status_line = STATUS_LINE.search(text)
    if not status_line or len(text) + text.count(b"\n") - text.count(b"\r\n") < end - start:
        return text, b""
    return text[: status_line.start()], text[status_line.start() :]


def _headers(data: bytes, position: int) -> tuple[list[tuple[str, str]], int]:
    """With where the body starts."""
    headers = []
    while header := _HEADER.match(data, position):
        name, value = (text.decode(errors="replace").strip() for text in header.groups())
        headers.append((name.lower(), value))
        position = header.end()
    if not (blank := _BLANK_LINE.match(data, position)):
        raise Unreadable("expected a header, or the blank line that ends them", _line_at(data, position))
    return headers, blank.end()


def _next_response(data: bytes, start: int, headers: list[tuple[str, str]]) -> re.Match[bytes] | None:
    # The length may be that of a body which curl has decompressed or left out.
    length = dict(headers).get("content-length", "")
    end = start + int(length) if re.fullmatch("[0-9]{1,10}", length) else start
    is_exact = end <= len(data) and _is_boundary(STATUS_LINE, data, end)
    return STATUS_LINE.search(data, end if is_exact and not STATUS_LINE.match(data, start) else start)


def _whole_message(message: bytes, position: int) -> StoredMessage:
    try:
        headers, body_start = _headers(message, position)
    except Unreadable as error:
        raise Unreadable(str(error)) from None
    return _message(headers, message[body_start:])


def _message(headers: list[tuple[str, str]], body: bytes) -> StoredMessage:
    is_chunked = "chunked" in dict(headers).get("transfer-encoding", "").lower()
    # curl joins the chunks unless it is given --raw, and prints the header either way.
    return StoredMessage(
        headers,
        lambda: StoredBody(_joined_chunks(body) if is_chunked and _CHUNK.match(body) else body or None),
    )


def _joined_chunks(body: bytes) -> bytes:
    chunks, position = [], 0
    while (chunk := _CHUNK.match(body, position)) and (size := int(chunk[1], 16)):
        position = chunk.end() + size
        chunks.append(body[chunk.end() : position])
    if not chunk and body[position:].strip():
        raise Unreadable("the chunks of a body do not match their sizes; were its line endings changed?")
    return b"".join(chunks)


def _is_boundary(start: re.Pattern[bytes], data: bytes, position: int) -> bool:
    position = _after(_SPACE, data, position)
    return position == len(data) or start.match(data, position) is not None


def _after(pattern: re.Pattern[bytes], data: bytes, position: int) -> int:
    match = pattern.match(data, position)
    return match.end() if match else position


def _line_at(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1
