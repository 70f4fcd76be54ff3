"""Recognises a capture's format by its content, and hands it to the reader of that format."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, TextIO

from msgconform._common.recording import MAX_LINE_CHARS
from msgconform.harness.captures.cassettes import LISTS, interactions_in, read_interaction
from msgconform.harness.captures.entry import (
    MAX_FILE_BYTES,
    WHOLE_FILE,
    Entry,
    ListPath,
    Unreadable,
    bare_reply,
)
from msgconform.harness.captures.har import read_har_entry
from msgconform.harness.captures.http_text import HTTPRR_MARK, STATUS_LINE, read_curl_output, read_httprr
from msgconform.harness.captures.json_lists import ListReader
from msgconform.harness.captures.json_values import (
    MAX_BLANK_LINES,
    Located,
    is_whole_line,
    values_by_line,
    values_in,
)
from msgconform.harness.captures.sorting import is_reply
from msgconform.harness.captures.source import Source
from msgconform.harness.captures.yaml_values import yaml_values
from msgconform.harness.wire.values import Json, as_object

_FORMATS = "JSONL, HAR, a VCR cassette, an httprr trace, curl -i output, an event stream or a JSON reply"
_HAR_PATH = ("log", "entries")
_CASSETTE_PATHS = [(), *((key,) for key in LISTS)]
_LIST_PATHS = [_HAR_PATH, *_CASSETTE_PATHS]
_OPENING_CHARS = 256
_READ_CHARS = 1024 * 1024
_EVENT_STREAM = re.compile(rb"(?:(?::|id:|retry:)[^\r\n]*+\s*+)*+(?:event|data):")
# How recorders start a cassette. One that starts otherwise is read whole to find its keys.
_YAML_OPENING = re.compile(rb"(?:(?:#|---|version:)[^\r\n]*+\s*+)*+(?:(?:http_)?interactions|- request):")
_CASSETTE_KEY = re.compile(rb"(?:interactions|request|when)[\"']? *:")


@dataclass(frozen=True)
class Record:
    """An exchange in our own format, not yet checked against its schema."""

    fields: Json
    line: int


def read_entries(file: TextIO) -> Iterator[Entry | Record]:
    source = Source(file, MAX_FILE_BYTES)
    opening = _opening(source)
    if opening.lstrip().startswith(("{", "[")):
        yield from _from_json_text(source)
    else:
        yield from _from_text(source, _encoded(opening).lstrip())


def _opening(source: Source) -> str:
    """Enough of the start to tell the format. It stays in the source."""
    text = source.chunk(_OPENING_CHARS)
    while text.isspace() and len(text) < _READ_CHARS and (more := source.chunk(len(text))):
        text += more
    if not text.lstrip().startswith(("{", "[")):
        text += source.chunk()
    source.put_back(text)
    return text


def _from_json_text(source: Source) -> Iterator[Entry | Record]:
    reader, line = ListReader(source), 1
    if (path := reader.seek(_LIST_PATHS)) is not None:
        yield from (_from_member(member.value, path, member.line) for member in reader.members(path))
        line = reader.line
    for value in _json_values(source, line):
        yield from _from_json(value)


def _json_values(source: Source, line: int) -> Iterator[Located]:
    lines = iter(lambda: source.line(MAX_LINE_CHARS + 1), "")
    first, skipped = "", -1
    for skipped, first in enumerate(lines):
        if first.strip() or len(first) > _READ_CHARS or skipped >= MAX_BLANK_LINES:
            break
    if is_whole_line(first):
        return values_by_line(chain([first], lines), line + skipped)
    return values_in(first + "".join(iter(source.chunk, "")), line + skipped)


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _from_text(source: Source, opening: bytes) -> Iterator[Entry | Record]:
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
    elif _EVENT_STREAM.match(start):
        yield bare_reply(data)
    elif start.startswith((b"```", b"//", b"/*")):
        raise Unreadable("it starts with a Markdown fence or a comment; keep only the capture", WHOLE_FILE)
    elif _CASSETTE_KEY.search(start):
        yield from _from_yaml(iter([data]))
    elif start:
        is_text = "\ufffd" not in start[:_READ_CHARS].decode(errors="replace")[:-1] and b"\0" not in start
        raise _unknown("unknown format" if is_text else "not UTF-8 text", WHOLE_FILE)


def _from_yaml(chunks: Iterator[bytes]) -> Iterator[Entry]:
    values = yaml_values(chunks, _CASSETTE_PATHS)
    try:
        for path, value in values:
            if path is None:
                yield from _from_document(value, "the YAML is not a cassette", WHOLE_FILE)
            else:
                yield read_interaction(value)
    except Unreadable:
        # A slip in the syntax can end an exchange early, and is then the cause to name.
        next(values, None)
        raise


def _from_member(value: Any, path: ListPath, line: int) -> Entry | Record:
    if path == _HAR_PATH:
        return read_har_entry(value)
    return Record(value, line) if not path and _is_record(as_object(value)) else read_interaction(value)


def _from_json(located: Located) -> Iterator[Entry | Record]:
    value, fields = located.value, as_object(located.value)
    if _is_record(fields):
        yield Record(fields, located.line)
    elif is_reply(fields):
        yield bare_reply(located.text.encode())
    elif isinstance(value, list):
        yield from (_from_member(member, (), located.line) for member in value)
    else:
        cause = "a request without its reply" if "messages" in fields else "not a recorded exchange"
        yield from _from_document(value, cause, located.line)


def _is_record(fields: Json) -> bool:
    request = as_object(fields.get("request"))
    return "request" in fields and ("path" in request or interactions_in(fields) is None)


def _from_document(document: Any, complaint: str, line: int) -> Iterator[Entry]:
    entries = as_object(as_object(document).get("log")).get("entries")
    if isinstance(entries, list):
        return map(read_har_entry, entries)
    if (interactions := interactions_in(document)) is not None:
        return map(read_interaction, interactions)
    raise _unknown(complaint, line)


def _unknown(cause: str, line: int) -> Unreadable:
    return Unreadable(f"{cause}; expected {_FORMATS}", line)
