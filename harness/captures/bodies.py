"""Gets a body back from the ways in which recorders store one: text, base64, chunks, events, parsed JSON."""

import ast
import json
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from msgconform.harness.captures.signs import (
    EVENT_TYPE,
    STREAM_START,
    Side,
    holds_body,
    is_event,
    is_opaque,
    key_of_body,
    starts_as_body,
    unmarked_bytes,
)
from msgconform.harness.captures.stored_exchange import BodyForm, StoredBody
from msgconform.harness.captures.stored_values import (
    Field,
    Fields,
    as_bytes,
    as_str,
    fields_of,
    first_of,
    from_base64,
    from_hex,
)
from msgconform.harness.wire.values import Json, as_list, body_object, type_of

_Decoder = Callable[[Any], bytes]

BASE64_KEYS = (
    *("bodybase64", "base64body", "bodyb64", "b64body", "contentbase64", "contentb64", "base64string"),
    *("base64", "b64", "datab64", "database64", "chunksb64", "chunksbase64", "rawgzip", "rawbytes"),
)
CHUNK_KEYS = (
    *("chunks", "bodychunks", "streamchunks", "ssechunks", "rawchunks"),
    *("sseevents", "streamevents", "eventsourcemessages"),
)
# Whatever stands under one of these is a body. The most faithful come first.
BODY_KEYS = (
    *BASE64_KEYS,
    *("bodyraw", "rawbody", "parsedbody", "jsonbody", "bodyjson", "bodytext", "body", "postdata"),
    *("bodypatterns", "equaltojson", "equalto", "string", "hex"),
    *CHUNK_KEYS,
)
# These may as well hold metadata, so the value decides.
_VAGUE_KEYS = (
    *("content", "text", "raw", "json", "value", "data", "payload", "bytes", "utf8", "chunk"),
    *("events", "frames", "lines", "sse", "rawsse", "stream"),
)
_BASE64_FLAGS = ("isbase64", "isbase64encoded", "base64encoded", "encodedbody", "base64", "b64")
_ENCODING_KEYS = ("encoding", "bodyencoding", "kind", "type", "format")
_TRUNCATION_FLAGS = ("truncated", "bodytruncated", "istruncated")
FLAG_KEYS = (*_BASE64_FLAGS, *_TRUNCATION_FLAGS, "encoding", "bodyencoding", "isbinary")
KEYS_ABOUT_A_BODY = frozenset((*BODY_KEYS, *_VAGUE_KEYS, *FLAG_KEYS))
# An object that has one of these, and none of the API's own keys, wraps a body.
_WRAPPER_MARKS = frozenset((*BODY_KEYS, "encoding", "mimetype", "kind", "matcher", "ondisk"))
_WRAPPER_KEYS = KEYS_ABOUT_A_BODY | {
    *("type", "format", "size", "length", "compression", "contenttype", "charset", "comment", "params"),
    *("sha256", "hash", "redacted", "omitted", "file", "ref"),
}
API_KEYS = frozenset(
    (
        *("messages", "model", "max_tokens", "requests", "role", "stop_reason", "usage", "input_tokens"),
        *("error", "has_more", "object", "choices", "filename", "display_name", "custom_id"),
    )
)

_PLACEHOLDER = re.compile(
    r"(?=.{3,80}\Z)[\[<(][^<>\"]*(?:stream|redact|omit|truncat|filter|binary|object)[^<>\"]*[\]>)]",
    re.IGNORECASE,
)
_BASE64_PREFIX = re.compile(r"base64:|data:[\w/+.;= -]{0,100};base64,")
_PYTHON_BYTES = re.compile(r"""b(['"])(?:(?!\1)[^\\\n]|\\.)*+\1""")
_SSE_FIELD = re.compile(rb"(?:event|data|id|retry)?:|\Z")
_LINE_END = re.compile(rb"\r\n?|\n")


def read_body(fields: Fields, beside: Fields, side: Side, content_type: str) -> StoredBody:
    """Of a request or a response. `beside` holds the keys of the exchange that belong to neither."""
    body, where = _best_body(fields, side, is_wrapper=False)
    if body.unread or (body.data and STREAM_START.match(body.data)):
        return body
    if body.data and starts_as_body(body.data):
        if side is Side.REQUEST or "json" in content_type or body.form is BodyForm.BYTES:
            return body
        # Some logs keep the message that they assembled from a stream.
        assembled = f"{where} holds a whole message, which the recorder may have assembled from the stream"
        doubt = _unknown_key(fields | beside, side, where) or (
            assembled if body.form is BodyForm.PARSED else None
        )
        return replace(body, unread_stream=doubt)
    if body.data and body.form is BodyForm.BYTES:
        return body
    unread = _unknown_key(fields, side, where) or _unknown_key(beside, side, where)
    return StoredBody(unread=unread) if unread else body


def _unknown_key(fields: Fields, side: Side, read: str) -> str | None:
    others = {
        name: field
        for name, field in fields.items()
        # Under a key that we know, only the value can show that we missed something.
        if field.where != read and (name.partition(" ")[0] not in BODY_KEYS or holds_body(field.value, side))
    }
    key = key_of_body(others, side)
    return (
        key and f"the {side.name.lower()}'s body may stand under {key}, a key that msgconform does not read"
    )


def _best_body(
    fields: Fields, side: Side, *, is_wrapper: bool, decode: _Decoder | None = None
) -> tuple[StoredBody, str]:
    """With its key. A log may keep a body twice, and then the stream is worth more than its summary."""
    for name in _TRUNCATION_FLAGS:
        if first_of(fields, name) is True:
            return StoredBody(
                unread=f"{fields[name].where} says that the recorder kept only part of a body"
            ), ""
    decode = _decoder(fields) or decode
    found: list[tuple[StoredBody, str]] = []
    for name in (*BODY_KEYS, *_VAGUE_KEYS):
        if (field := fields.get(name)) is None or isinstance(field.value, int | float):
            continue
        own = from_base64 if name in BASE64_KEYS else from_hex if name == "hex" else decode
        is_sure = is_wrapper or name in BODY_KEYS or name == "content"
        body = decode_body(field, side, own if is_sure else None)
        if (body.data or body.unread) and _counts(name, field, body, side, is_sure=is_sure):
            found.append((body, field.where))
    return min(found, key=lambda pair: _rank(pair[0]), default=(StoredBody(), ""))


def _counts(name: str, field: Field, body: StoredBody, side: Side, *, is_sure: bool) -> bool:
    """Whether what was decoded is the body, and not a list of the chunks' times or some other metadata."""
    if is_sure:
        return name not in CHUNK_KEYS or body.form is not BodyForm.PARSED or isinstance(field.value, dict)
    if not body.data:
        return False
    if body.form is BodyForm.BYTES:
        return starts_as_body(body.data)
    if body.form is BodyForm.NAMED_EVENTS:
        return EVENT_TYPE.search(as_str(body.data)) is not None or b"event: error" in body.data
    is_parsed = _is_parsed(body_object(body.data) or {}) and (name != "data" or holds_body(field.value, side))
    return is_parsed or holds_body(as_str(body.data), side)


def _rank(body: StoredBody) -> tuple[bool, bool, bool]:
    data = body.data or b""
    return (
        not STREAM_START.match(data),
        not starts_as_body(data),
        body.form not in (BodyForm.BYTES, BodyForm.TEXT),
    )


def _decoder(fields: Fields) -> _Decoder | None:
    labels = {as_str(first_of(fields, name)).strip().lower() for name in _ENCODING_KEYS if name in fields}
    if labels & {"base64", "b64"} or any(first_of(fields, name) is True for name in _BASE64_FLAGS):
        return from_base64
    # nock, and Polly before version 6.
    return from_hex if "hex" in labels or first_of(fields, "isbinary") is True else None


def decode_body(field: Field, side: Side, decode: _Decoder | None = None) -> StoredBody:
    """`decode` is for text that the recorder has marked as encoded."""
    if not field.is_filled:
        return StoredBody()
    if isinstance(field.value, str):
        return _from_text(field, side, decode)
    if isinstance(field.value, dict):
        return _from_object(field, side, decode)
    if isinstance(field.value, list):
        return _from_list(field, side, decode)
    return StoredBody(as_bytes(field.value))


def _from_text(field: Field, side: Side, decode: _Decoder | None) -> StoredBody:
    text: str = field.value
    if text.startswith('["'):
        # Polly keeps a compressed body as a JSON array of its chunks.
        with suppress(ValueError):
            chunks = json.loads(text)
            if decoded := list(map(decode, chunks)) if decode else _unmarked(chunks):
                return StoredBody(b"".join(decoded))
    if decode:
        return StoredBody(decode(text))
    if prefix := _BASE64_PREFIX.match(text):
        return StoredBody(from_base64(text[prefix.end() :]))
    if decoded := unmarked_bytes([text]):
        return StoredBody(decoded[0])
    if _PYTHON_BYTES.fullmatch(text):
        with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
            return StoredBody(ast.literal_eval(text))
    if is_opaque(text):
        return StoredBody(unread=f"{field.where} is in an encoding that msgconform does not read")
    return StoredBody() if _PLACEHOLDER.fullmatch(text) else StoredBody(as_bytes(text), BodyForm.TEXT)


def _unmarked(chunks: list[Any]) -> list[bytes] | None:
    """Brotli has no mark to know it by, but Node's recorders write no other chunks in hex."""
    if all(isinstance(one, str) and re.fullmatch("(?:[0-9a-f]{2})++", one) for one in chunks):
        return list(map(from_hex, chunks))
    return unmarked_bytes(chunks)


def _from_object(field: Field, side: Side, decode: _Decoder | None) -> StoredBody:
    if list(field.value)[:2] == ["0", "1"]:
        # JSON.stringify writes a Uint8Array so.
        return _from_list(Field(field.where + ".data", list(field.value.values())), side, decode)
    if _is_parsed(field.value):
        return StoredBody(as_bytes(field.value), BodyForm.PARSED)
    fields = fields_of(field.value, field.where)
    # R's vcr may name another file, which a cassette must not make us open.
    if first_of(fields, "file", "ondisk", "ref") not in (None, False, "no"):
        return StoredBody(unread=f"{field.where} names another file, which msgconform does not open")
    is_wrapper = not _WRAPPER_MARKS.isdisjoint(fields) or fields.keys() <= _WRAPPER_KEYS
    body, where = _best_body(fields, side, is_wrapper=is_wrapper, decode=decode)
    if body.unread or (body.data and (is_wrapper or starts_as_body(body.data))):
        return body
    if unread := _unknown_key(fields, side, where if is_wrapper else ""):
        return StoredBody(unread=unread)
    return body if is_wrapper else StoredBody(as_bytes(field.value), BodyForm.PARSED)


def _is_parsed(stored: Json) -> bool:
    """Whether this is the API's own JSON, and no wrapper."""
    listed = (one for key in ("content", "data") for one in as_list(stored.get(key))[:1])
    return (
        type_of(stored).startswith(("message", "content_block", "ping", "file"))
        or any(stored[key] is not None for key in API_KEYS & stored.keys())
        or any(type_of(one) and not is_event(one) for one in listed)
    )


def _from_list(field: Field, side: Side, decode: _Decoder | None) -> StoredBody:
    members: list[Any] = field.value
    if all(type(member) is int and 0 <= member < 256 for member in members):
        # Or else these are sizes or times.
        is_bytes = field.where.endswith(".data") or starts_as_body(bytes(members))
        return StoredBody(bytes(members) if is_bytes else None)
    if not decode and (decoded := _unmarked(members)):
        return _joined([(None, StoredBody(chunk)) for chunk in decoded])
    has_events = any(is_event(member) and not _event_name(member) for member in members)
    pieces = [
        # Beside events, an object is an event of a type that we do not know.
        (None, StoredBody(as_bytes(member), BodyForm.PARSED))
        if has_events and isinstance(member, dict)
        else _piece(Field(f"{field.where}.{number}", member), side, decode)
        for number, member in enumerate(members)
    ]
    if unread := next((body for _, body in pieces if body.unread), None):
        return unread
    if has_events or any(name for name, _ in pieces) or _are_event_data(pieces):
        return framed(pieces)
    if any(body.form is BodyForm.PARSED for _, body in pieces):
        return StoredBody(as_bytes(members), BodyForm.PARSED)
    return _joined(pieces)


# A member of a list, with its name if it is an event that has one.
_Piece = tuple[str | None, StoredBody]


def _event_name(stored: Any) -> str | None:
    """Of an event that is kept as its name and its data."""
    fields = fields_of(stored)
    name = first_of(fields, "event", "eventname", "eventtype", "name")
    name = name or (type_of(stored) if is_event(stored) or type_of(stored) in ("ping", "error") else None)
    return name if isinstance(name, str) and "data" in fields else None


def _piece(field: Field, side: Side, decode: _Decoder | None) -> _Piece:
    stored, name = field.value, _event_name(field.value)
    if isinstance(stored, list) and len(stored) == 2 and not isinstance(stored[1], int):
        # The chunk's time, or the event's name, comes first.
        name = stored[0] if re.fullmatch("[a-z_]+", as_str(stored[0])) else None
        stored = stored[1]
    elif isinstance(stored, dict) and (name or not is_event(stored)):
        fields = fields_of(stored, field.where)
        inner = [first_of(fields, key) for key in ("data", "event", "payload", "chunk")]
        if name:
            stored = inner[0]
        elif event := next((one for one in inner if type_of(one)), None):
            stored = event
        elif not _is_parsed(stored) and (body := _chunk(fields, side, decode)):
            return None, body
    if isinstance(stored, str) and not decode:
        # A part of a body says nothing of its encoding.
        is_marked = _BASE64_PREFIX.match(stored) or _PYTHON_BYTES.fullmatch(stored)
        return name, decode_body(Field(field.where, stored), side) if is_marked else StoredBody(
            as_bytes(stored), BodyForm.TEXT
        )
    if isinstance(stored, dict) and (name or type_of(stored)):
        return name, StoredBody(as_bytes(stored), BodyForm.PARSED)
    return name, decode_body(Field(field.where, stored), side, decode)


def _chunk(fields: Fields, side: Side, decode: _Decoder | None) -> StoredBody | None:
    """One that is wrapped with its time or its number."""
    for name in (*BODY_KEYS, *_VAGUE_KEYS):
        if name in fields and isinstance(fields[name].value, str | bytes | list | dict):
            own = from_base64 if name in BASE64_KEYS else from_hex if name == "hex" else None
            return _piece(fields[name], side, own or _decoder(fields) or decode)[1]
    return None


def _are_event_data(pieces: list[_Piece]) -> bool:
    first = pieces[0][1]
    if STREAM_START.match(first.data or b""):
        return False
    # One chunk that is an error, or OpenAI's, is an unstreamed reply.
    is_listed = len(pieces) > 1 or first.form is BodyForm.PARSED
    parsed = (body_object(body.data) or {} for _, body in pieces if (body.data or b"").endswith(b"}"))
    return any(
        is_event(one) or (is_listed and (type_of(one) == "error" or "object" in one)) for one in parsed
    )


def framed(pieces: list[_Piece]) -> StoredBody:
    # EventSource calls an event without a name "message".
    has_names = any(name and name != "message" for name, _ in pieces)
    frames = []
    for name, body in pieces:
        data = body.data or b""
        name = name if has_names else type_of(body_object(data))
        lines = [b"event: " + as_bytes(" ".join(name.split()))] if name else []
        frames += [*lines, *(b"data: " + line for line in _LINE_END.split(data)), b""]
    return StoredBody(b"\n".join([*frames, b""]), BodyForm.NAMED_EVENTS if has_names else BodyForm.EVENT_DATA)


def _joined(pieces: list[_Piece]) -> StoredBody:
    chunks = [body.data or b"" for _, body in pieces]
    is_text = all(body.form is BodyForm.TEXT for _, body in pieces if body.data)
    if is_text and (decoded := unmarked_bytes(as_str(chunk) for chunk in chunks if chunk)):
        return _joined([(None, StoredBody(chunk)) for chunk in decoded])
    if not is_text and _are_event_data(pieces):
        return framed(pieces)
    if is_text and is_opaque(as_str(b"".join(chunks))):
        return StoredBody(unread="its chunks are in an encoding that msgconform does not read")
    is_split = all(_SSE_FIELD.match(chunk) and not chunk.endswith((b"\n", b"\r")) for chunk in chunks)
    if not (is_text and is_split and len(chunks) > 1):
        return StoredBody(b"".join(chunks), BodyForm.TEXT if is_text else BodyForm.BYTES)
    # The recorder split the stream into lines or frames, and dropped what it split at.
    ends = (b"\n\n" if b"data:" in chunk and b"" not in chunks else b"\n" for chunk in chunks)
    text = b"".join(chunk + end for chunk, end in zip(chunks, ends, strict=True))
    return StoredBody(text.rstrip(b"\n") + b"\n\n", BodyForm.NAMED_EVENTS)


def stream_piece(stored: Any) -> bytes:
    """The event or the chunk in a value that stands by itself in a file, as the text of a stream."""
    name, body = _piece(Field("", stored), Side.RESPONSE, None)
    if not name and body.form is BodyForm.TEXT and (decoded := unmarked_bytes([as_str(body.data)])):
        body = StoredBody(decoded[0])
    is_data = (
        name or is_event(stored) or (body.form is not BodyForm.TEXT and is_event(body_object(body.data)))
    )
    return (framed([(name, body)]) if is_data else body).data or b""
