"""Takes the API's own bodies out of Bedrock's wrappings: its binary stream and its token count."""

import re
import struct
from contextlib import suppress
from dataclasses import replace
from zlib import crc32

from msgconform.harness.captures.bodies import framed
from msgconform.harness.captures.stored_exchange import BodyForm, StoredBody, Unreadable
from msgconform.harness.captures.stored_values import as_bytes, as_str, from_base64
from msgconform.harness.wire.values import as_object, body_object

STREAM_TYPE = "application/vnd.amazon.eventstream"
_PRELUDE = struct.Struct(">III")
_FIRST_HEADERS = re.compile(rb"\x00.{0,200}:message-type\x07", re.DOTALL)
# What matters in a frame is ASCII, so it survives a recorder that took the stream for text.
_CHUNK_OR_FAILURE = re.compile(
    rb'"bytes": ?"(?P<chunk>[^"]*+)"|:(?:exception-type|error-code)\x07..(?P<failure>[A-Za-z]++)'
    rb'(?:.{0,200}?"[mM]essage": ?(?P<message>"(?:[^"\\]|\\.)*+"))?',
    re.DOTALL,
)
_ERROR_TYPES = {
    "validationException": "invalid_request_error",
    "throttlingException": "rate_limit_error",
    "serviceUnavailableException": "overloaded_error",
    "modelTimeoutException": "timeout_error",
}


def is_binary_stream(body: StoredBody) -> bool:
    return _FIRST_HEADERS.match(body.data or b"") is not None


def as_events(body: StoredBody) -> StoredBody:
    """A binary stream as SSE. A frame that is cut short is left out, as a client leaves it out."""
    data = body.data or b""
    if (size := _size_of_whole_frames(data)) is None:
        if body.form is BodyForm.BYTES and "\ufffd".encode() not in data:
            return StoredBody(unread="a frame of Bedrock's stream has a wrong checksum")
        size = len(data)
    try:
        return framed(
            [(None, StoredBody(_event(found))) for found in _CHUNK_OR_FAILURE.finditer(data, 0, size)]
        )
    except Unreadable:
        return StoredBody(unread="a chunk of Bedrock's stream is not in base64")


def _size_of_whole_frames(data: bytes) -> int | None:
    """None if one is damaged."""
    start = 0
    while len(data) - start >= _PRELUDE.size:
        size, _, checksum = _PRELUDE.unpack_from(data, start)
        if checksum != crc32(data[start : start + 8]) or size <= _PRELUDE.size:
            return None
        if (end := start + size) > len(data):
            break
        if data[end - 4 : end] != crc32(data[start : end - 4]).to_bytes(4):
            return None
        start = end
    return start


def _event(found: re.Match[bytes]) -> bytes:
    if found["failure"] is None:
        return from_base64(as_str(found["chunk"]).replace("\\/", "/"))
    name = as_str(found["failure"])
    said = body_object(b'{"message": %b}' % (found["message"] or b"null")) or {}
    error = {"type": _ERROR_TYPES.get(name, "api_error"), "message": f"{name}: {said.get('message') or ''}"}
    return as_bytes({"type": "error", "error": error})


def unwrapped_count(asked: StoredBody, answer: StoredBody) -> tuple[StoredBody, StoredBody]:
    wrapped = as_object(as_object((body_object(asked.data) or {}).get("input")).get("invokeModel"))
    if isinstance(wrapped.get("body"), str):
        with suppress(Unreadable):
            asked = replace(asked, data=from_base64(wrapped["body"]))
    if "inputTokens" in (count := body_object(answer.data) or {}):
        answer = replace(answer, data=as_bytes({"input_tokens": count["inputTokens"]}))
    return asked, answer
