"""HAR 1.2, as browsers, proxies and Polly.JS write it."""

import json
from contextlib import suppress
from functools import partial
from typing import Any

from msgconform.harness.captures.entry import Entry, Part, Sent, Unreadable
from msgconform.harness.captures.stored_values import (
    as_bytes,
    as_str,
    first_of,
    from_base64,
    from_hex_chunks,
    read_headers,
    read_status,
)
from msgconform.harness.wire.values import Json, as_object, as_text


def read_har_entry(stored: Any) -> Entry:
    request, response = (as_object(as_object(stored).get(key)) for key in ("request", "response"))
    if not (url := as_text(request.get("url"))):
        raise Unreadable("the request has no url")
    sent = Sent(as_str(request.get("method")), url, _part(request, "postData"))
    return Entry(sent, read_status(response) if response else 0, _part(response, "content"))


def _part(stored: Json, body_key: str) -> Part:
    return Part(read_headers(stored.get("headers")), partial(_body, as_object(stored.get(body_key))))


def _body(content: Json) -> bytes | None:
    text = content.get("text")
    if not isinstance(text, str):
        return as_bytes(text)
    chunks = _chunks(text)
    if as_text(first_of(content, "encoding", "_encoding")).strip().lower() == "base64":
        return b"".join(map(from_base64, chunks or [text]))
    # Before version 6, Polly wrote hex.
    return from_hex_chunks(chunks or (content.get("_isBinary") and [text])) or as_bytes(text)


def _chunks(text: str) -> list[Any]:
    """Polly keeps a compressed body as a JSON array of its chunks."""
    with suppress(ValueError):
        if text.startswith('["'):
            return list(json.loads(text))
    return []
