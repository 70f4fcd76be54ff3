"""Parses a body without parsing again the long values that earlier bodies had, byte for byte.

An agent sends the same tools, system prompt and history in every request. Such a stretch is cut out, a token
is parsed in its place, and the value goes where the token came out. If it came out anywhere else, the stretch
was not what it seemed, and the whole body is parsed.
"""

import json
import re
import secrets
from dataclasses import dataclass
from typing import Any

import orjson

from msgconform.mock_server.api.validation.json_text import parse_json_object
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.memo import SHARED, Shared, fitted
from msgconform.mock_server.core.request import Json

MAX_REPEATED_BYTES = 2 * 1024 * 1024
SHORTEST_BYTES = 512
FIELD = re.compile(rb'"(?:(tools|system)": ?|(messages)": ?\[)')
MOST_FIELDS_TRIED = 8
TOKEN = secrets.token_hex(16)
QUOTED_TOKEN = orjson.dumps(TOKEN)
SEPARATOR = re.compile(", ?")
_skip_value = json.JSONDecoder().raw_decode


@dataclass(slots=True)
class _Stretch:
    text: bytes
    values: list[Any] | None = None
    """The value of a field, or the first messages. None while `text` is the rest of a body, seen once."""


class Repeats:
    """Starts afresh when it is full."""

    def __init__(self) -> None:
        self._stretches: dict[tuple[str, bytes], _Stretch] = {}
        self.size = 0

    def parse(self, raw: bytes) -> Json:
        """Parts of the result are shared with other requests, so nobody may change those."""
        if len(raw) <= SHORTEST_BYTES:
            return parse_json_object(raw)
        rest: list[bytes] = []
        found = {}
        copied = searched = 0
        for _ in range(MOST_FIELDS_TRIED):
            if not (field := FIELD.search(raw, searched)):
                break
            name, searched = (field[1] or field[2]).decode(), field.end()
            if name not in found and (stretch := self._stretch_at(raw, searched, name)).values:
                found[name] = stretch.values
                rest += raw[copied:searched], QUOTED_TOKEN
                copied = searched = searched + len(stretch.text)
        body = _with_values(b"".join([*rest, raw[copied:]]), found) if found else None
        return body or parse_json_object(raw)

    def _stretch_at(self, raw: bytes, start: int, name: str) -> _Stretch:
        key = name, raw[start : start + SHORTEST_BYTES]
        earlier = self._stretches.get(key)
        if earlier and earlier.values and raw.startswith(earlier.text, start):
            return earlier
        stretch = _Stretch(raw[start:])
        if earlier:
            stretch = _in_common(name, stretch.text, earlier.text) or stretch
        if self.size + len(stretch.text) > MAX_REPEATED_BYTES:
            self._stretches, self.size = {}, 0
            SHARED.clear()
        self._stretches[key] = stretch
        self.size += len(stretch.text) + SHORTEST_BYTES
        for value in stretch.values or ():
            SHARED[id(value)] = Shared(value, fitted(orjson.dumps(value)), set())
        return stretch


def _in_common(name: str, text: bytes, earlier: bytes) -> _Stretch | None:
    """The whole values with which both texts begin, if they are worth keeping."""
    # In this encoding a character is a byte, and JSON's structure reads the same.
    spelt, end, start = text.decode("latin-1"), 0, 0
    try:
        while earlier.startswith(text[start : (further := _skip_value(spelt, start)[1])], start):
            end = further
            if name != "messages" or not (separator := SEPARATOR.match(spelt, end)):
                break
            start = separator.end()
        # Nested as deep as in a body, or deeper.
        values = parse_json_object(b'{"values":[%b]}' % text[:end])["values"]
    except (ValueError, RecursionError, ApiError):
        return None
    # Validation replaces a file's id with its content, in place.
    is_left_alone = b'"file_id"' not in orjson.dumps(values)
    return _Stretch(text[:end], values) if end >= SHORTEST_BYTES and is_left_alone else None


def _with_values(rest: bytes, found: dict[str, list[Any]]) -> Json | None:
    try:
        body = parse_json_object(rest)
    except ApiError:
        return None
    for name, values in found.items():
        place = body.get(name)
        if name != "messages" and place == TOKEN:
            body[name] = values[0]
        elif name == "messages" and isinstance(place, list) and place[:1] == [TOKEN]:
            place[:1] = values
        else:
            return None
    return body


REPEATS = Repeats()
