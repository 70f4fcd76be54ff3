"""Recognises a capture's format by its content, and hands it to the reader of that format."""

import re
from collections.abc import Iterator
from typing import Any, TextIO

from msgconform.harness.captures.documents import (
    is_by_mitmproxy,
    read_values,
    read_whole_exchange,
    unknown_format,
)
from msgconform.harness.captures.http_text import HTTPRR_MARK, STATUS_LINE, read_curl_output, read_httprr
from msgconform.harness.captures.json_values import (
    ListReader,
    LocatedValue,
    read_json_values,
)
from msgconform.harness.captures.rewindable_text import RewindableText
from msgconform.harness.captures.signs import STREAM_START, Side, holds_body
from msgconform.harness.captures.stored_exchange import (
    MAX_FILE_BYTES,
    WHOLE_FILE,
    StoredBody,
    StoredExchange,
    Unreadable,
    bare_reply,
)
from msgconform.harness.captures.yaml_values import yaml_values
from msgconform.harness.wire.values import as_list, as_object

_HAR_PATH = ("log", "entries")
_LIST_KEYS = ("interactions", "http_interactions", "entries", "mappings", "responses")
_CASSETTE_PATHS = [(), *((key,) for key in _LIST_KEYS)]
_LIST_PATHS = [_HAR_PATH, *_CASSETTE_PATHS]
_OPENING_CHARS = 256
_READ_CHARS = 1024 * 1024
# How recorders start a cassette. One that starts otherwise is read whole to find its keys.
_YAML_OPENING = re.compile(rb"(?:(?:#|---|version:)[^\r\n]*+\s*+)*+(?:(?:http_)?interactions|- request):")
_CASSETTE_KEY = re.compile(rb"(?:interactions|request|response|when)[\"']? *:")


def read_exchanges(file: TextIO) -> Iterator[StoredExchange]:
    source = RewindableText(file, MAX_FILE_BYTES)
    opening = _opening(source)
    if opening.lstrip().startswith(("{", "[")):
        yield from _from_json_text(source)
    else:
        yield from _from_text(source, _encoded(opening).lstrip())


def _opening(source: RewindableText) -> str:
    """Enough of the start to tell the format. It stays in the source."""
    text = source.chunk(_OPENING_CHARS)
    while text.isspace() and len(text) < _READ_CHARS and (more := source.chunk(len(text))):
        text += more
    if not text.lstrip().startswith(("{", "[")):
        text += source.chunk()
    source.put_back(text)
    return text


def _from_json_text(source: RewindableText) -> Iterator[StoredExchange]:
    reader = ListReader(source)
    path = reader.seek(_LIST_PATHS)
    if path == _HAR_PATH:
        by_mitmproxy = is_by_mitmproxy(reader.passed.get("creator"))
        for member in reader.members(path):
            yield read_whole_exchange(member.value, is_har=True, by_mitmproxy=by_mitmproxy)
    elif path is not None:
        yield from read_values(reader.members(path))
        if holds_body(reader.passed, Side.RESPONSE):
            yield from read_values([LocatedValue(reader.passed, "", 1)])
    yield from read_values(read_json_values(source, 1 if path is None else reader.line))


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _from_text(source: RewindableText, opening: bytes) -> Iterator[StoredExchange]:
    chunks = map(_encoded, iter(source.chunk, ""))
    if _YAML_OPENING.match(opening):
        yield from _from_yaml(chunks)
        return
    data = b"".join(chunks)
    start = data.lstrip()
    if STATUS_LINE.match(start):
        yield from read_curl_output(data)
    elif HTTPRR_MARK.match(start):
        yield from read_httprr(data)
    elif STREAM_START.match(start):
        yield bare_reply(StoredBody(data))
    elif start.startswith((b"```", b"//", b"/*")):
        raise Unreadable("it starts with a Markdown fence or a comment; keep only the capture", WHOLE_FILE)
    elif _CASSETTE_KEY.search(start):
        yield from _from_yaml(iter([data]))
    elif start:
        is_text = "\ufffd" not in start[:_READ_CHARS].decode(errors="replace")[:-1] and b"\0" not in start
        raise unknown_format("unknown format" if is_text else "not UTF-8 text", WHOLE_FILE)


def _from_yaml(chunks: Iterator[bytes]) -> Iterator[StoredExchange]:
    values = yaml_values(chunks, _CASSETTE_PATHS)
    try:
        for path, value in values:
            yield from _from_yaml_document(value) if path is None else [read_whole_exchange(value)]
    except Unreadable:
        # A slip in the syntax can end an exchange early, and is then the cause to name.
        next(values, None)
        raise


def _from_yaml_document(document: Any) -> Iterator[StoredExchange]:
    """What is left of it, once the members of its list have been read."""
    fields = as_object(document)
    lists = [fields[key] for key in _LIST_KEYS if key in fields]
    if fields.keys() & {"request", "when"}:
        yield read_whole_exchange(document)
    elif lists or document == []:
        yield from (read_whole_exchange(member) for members in lists for member in as_list(members))
    else:
        yield from read_values([LocatedValue(document, "", WHOLE_FILE)], "the YAML is not a cassette")
