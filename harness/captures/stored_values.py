"""The ways in which recorders spell a key, and store headers, a status and bytes, in JSON or YAML."""

import base64
import json
import re
from functools import lru_cache
from typing import Any, NamedTuple

from msgconform._common.text import shorten
from msgconform.harness.captures.stored_exchange import Headers, Unreadable
from msgconform.harness.wire.values import as_list, as_object

_STATUS = re.compile(r"\s*(-1|0|[1-5][0-9][0-9])\b")
_KEY_CHARS_SHOWN = 40


class Field(NamedTuple):
    # The keys that lead to it, as the file spells them.
    where: str
    value: Any

    @property
    def is_filled(self) -> bool:
        return self.value not in (None, "", b"", [], {})


# By `plain_name`.
Fields = dict[str, Field]


@lru_cache(maxsize=1024)
def plain_name(key: str) -> str:
    """One name for `requestBody`, `request_body` and `Request-StoredBody`."""
    return "".join(filter(str.isalnum, key[:100].lower()))


def fields_of(stored: Any, where: str = "") -> Fields:
    fields: Fields = {}
    for key, value in as_object(stored).items():
        shown = shorten(key, _KEY_CHARS_SHOWN)
        add_field(fields, plain_name(key), Field(f"{where}.{shown}" if where else shown, value))
    return fields


def add_field(fields: Fields, name: str, field: Field) -> None:
    """The second value of one name is kept under a name that no reader knows, so that it is not lost."""
    if name not in fields or (field.is_filled and not fields[name].is_filled):
        fields[name] = field
    elif field.is_filled:
        fields[f"{name} {len(fields)}"] = field


def first_of(fields: Fields, *names: str) -> Any:
    return next((fields[name].value for name in names if name in fields and fields[name].is_filled), None)


def as_str(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, bool):
        return json.dumps(value)
    return str(value) if isinstance(value, str | int | float) else ""


def read_headers(stored: Any) -> Headers:
    """From a mapping, whose values may be lists, or from a list of pairs, of objects or of both in turn."""
    # Charles keeps the list beside the first line.
    items = as_list(stored) or as_list(as_object(stored).get("headers"))
    if isinstance(stored, dict) and not items:
        pairs = list(stored.items())
    elif all(isinstance(item, str) for item in items):
        pairs = list(zip(items[::2], items[1::2], strict=False))
    else:
        pairs = [(item.get("name"), item.get("value")) for item in items if isinstance(item, dict)]
        pairs += [tuple(item) for item in items if len(as_list(item)) == 2]
    headers = [
        (as_str(name).strip(), as_str(value).strip())
        for name, values in pairs
        # WireMock keeps a request's headers as patterns to match.
        for value in as_list(values) or [as_object(values).get("equalTo", values)]
        if not isinstance(value, dict | list | None)
    ]
    # Browsers list HTTP/2's pseudo-headers, such as :authority.
    return [(name, value) for name, value in headers if name and not name.startswith(":")]


def header(headers: Headers, wanted: str) -> str:
    return next((value.lower() for name, value in headers if name.lower() == wanted), "")


def read_status(stored: Any) -> int | None:
    """0 if the request failed, which some browsers write as -1. None if this is no HTTP status."""
    if isinstance(stored, dict):
        stored = first_of(fields_of(stored), "code", "statuscode")
    match = _STATUS.match(as_str(stored))
    return max(0, int(match[1])) if match else None


def as_bytes(value: Any) -> bytes:
    """Text and bytes as they are, and JSON that the recorder parsed as JSON again."""
    if isinstance(value, bytes):
        return value
    if isinstance(value, str):
        return value.encode(errors="surrogatepass")
    return json.dumps(value, ensure_ascii=False, default=as_str).encode(errors="backslashreplace")


def from_base64(text: Any) -> bytes:
    letters = "".join(as_str(text).split()).rstrip("=")
    try:
        return base64.b64decode(letters + "=" * (-len(letters) % 4), altchars=b"-_", validate=True)
    except ValueError:
        raise Unreadable("a value that is marked as base64 is not") from None


def from_hex(text: Any) -> bytes:
    try:
        return bytes.fromhex(as_str(text))
    except ValueError:
        raise Unreadable("a value that is marked as hex is not") from None
