"""The ways in which recorders store headers, a status and bytes in JSON or YAML."""

import base64
import json
import re
from typing import Any

from msgconform.harness.captures.entry import Headers, Unreadable
from msgconform.harness.wire.values import Json, as_list, as_object

_HEX = re.compile(r"[0-9a-fA-F]*")
_STATUS = re.compile(r"\s*(-1|0|[1-5][0-9][0-9])\b")


def first_of(holder: Json, *keys: str) -> Any:
    return next((holder[key] for key in keys if holder.get(key) not in (None, "")), None)


def as_str(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, bool):
        return json.dumps(value)
    return str(value) if isinstance(value, str | int | float) else ""


def read_headers(stored: Any) -> Headers:
    """From a mapping, whose values may be lists, or from a list of pairs, of objects or of both in turn."""
    items = as_list(stored)
    if isinstance(stored, dict):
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


def read_status(response: Json) -> int:
    """0 if the request failed, which some browsers write as -1."""
    status = first_of(response, "status_code", "statusCode", "code", "status")
    if isinstance(status, dict):
        status = first_of(status, "code", "status_code")
    if match := _STATUS.match(as_str(status)):
        return max(0, int(match[1]))
    raise Unreadable("the response has no HTTP status")


def as_bytes(value: Any) -> bytes | None:
    """Text and bytes as they are, and JSON that the recorder parsed as JSON again."""
    if value is None or isinstance(value, bytes):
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


def from_hex_chunks(chunks: Any) -> bytes | None:
    """How Node's recorders keep a compressed body. None if this is something else."""
    if as_list(chunks) and all(isinstance(one, str) and _HEX.fullmatch(one) for one in chunks):
        digits = "".join(chunks)
        return None if len(digits) % 2 else bytes.fromhex(digits)
    return None
