"""Recognises a capture's format by its content, and hands it to the reader of that format."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, TextIO

from msgconform._common.recording import MAX_LINE_CHARS
from msgconform.harness.captures.cassettes import interactions_in, read_interaction
from msgconform.harness.captures.entry import MAX_FILE_BYTES, WHOLE_FILE, Entry, Unreadable, bare_reply
from msgconform.harness.captures.har import read_har_entry
from msgconform.harness.captures.http_text import HTTPRR_MARK, STATUS_LINE, read_curl_output, read_httprr
from msgconform.harness.captures.json_values import Located, is_whole_line, values_by_line, values_in
from msgconform.harness.captures.sorting import is_reply
from msgconform.harness.captures.yaml_values import yaml_documents
from msgconform.harness.wire.values import Json, as_object

_FORMATS = "JSONL, HAR, a VCR cassette, an httprr trace, curl -i output, an event stream or a JSON reply"
_MOST_LEADING_LINES = 1000
_READ_CHARS = 1024 * 1024
_EVENT_STREAM = re.compile(rb"(?:(?::|id:|retry:)[^\r\n]*+\s*+)*+(?:event|data):")
_CASSETTE_KEY = re.compile(rb"(?:interactions|request|when)[\"']? *:")


@dataclass(frozen=True)
class Record:
    """An exchange in our own format, not yet checked against its schema."""

    fields: Json
    line: int


def read_entries(file: TextIO) -> Iterator[Entry | Record]:
    lines = iter(lambda: file.readline(MAX_LINE_CHARS + 1), "")
    leading = []
    for line in lines:
        leading.append(line)
        if line.strip() or len(line) > _READ_CHARS or len(leading) > _MOST_LEADING_LINES:
            break
    first = leading[-1] if leading else ""
    if not first.lstrip().startswith(("{", "[")):
        yield from _from_text(_whole(leading, file))
        return
    if is_whole_line(first):
        values = values_by_line(chain([first], lines), len(leading))
    else:
        values = values_in(_whole(leading, file).decode(errors="surrogateescape"))
    for value in values:
        yield from _from_json(value)


def _whole(leading: list[str], file: TextIO) -> bytes:
    data = bytearray()
    for text in chain(leading, iter(lambda: file.read(_READ_CHARS), "")):
        data += text.encode(errors="surrogateescape")
        if len(data) > MAX_FILE_BYTES:
            raise Unreadable(f"over {MAX_FILE_BYTES >> 20} MiB; only JSONL may be larger", WHOLE_FILE)
    return bytes(data)


def _from_text(data: bytes) -> Iterator[Entry]:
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
        for document in yaml_documents(data):
            yield from _from_document(document, "the YAML is not a cassette", WHOLE_FILE)
    elif start:
        is_text = "\ufffd" not in start[:_READ_CHARS].decode(errors="replace")[:-1] and b"\0" not in start
        raise _unknown("unknown format" if is_text else "not UTF-8 text", WHOLE_FILE)


def _from_json(located: Located) -> Iterator[Entry | Record]:
    value, fields = located.value, as_object(located.value)
    if _is_record(fields):
        yield Record(fields, located.line)
    elif is_reply(fields):
        yield bare_reply(located.text.encode())
    elif isinstance(value, list) and value and all(_is_record(as_object(item)) for item in value):
        yield from (Record(item, located.line) for item in value)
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
