"""Cassettes of VCR and its kin. They differ in the names of keys, so one reader knows them all."""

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
from msgconform.harness.wire.values import Json, as_list, as_object, as_objects

LISTS = ("interactions", "http_interactions", "entries", "mappings")
_URLS = ("uri", "url", "urlPath", "path")
_BODIES = ("parsed_body", "jsonBody", "json_body", "body", "content", "request_body")
_BASE64_BODIES = ("base64_string", "raw_gzip", "base64Body", "body_base64")
_WRAPPER_KEYS = {"string", "encoding", "file", "on_disk", *_BASE64_BODIES}


def interactions_in(document: Any) -> list[Any] | None:
    """None if the document is no cassette."""
    if isinstance(document, list):
        return document
    fields = as_object(document)
    for key in LISTS:
        if key in fields and isinstance(fields[key], list | None):
            return as_list(fields[key])
    has_url = first_of(as_object(fields.get("request")), "uri", "url", "urlPath")
    return [fields] if has_url or "when" in fields or "scope" in fields else None


def read_interaction(stored: Any) -> Entry:
    fields = as_object(stored)
    request, response = _halves_of_nock(fields) if "scope" in fields else _halves(fields)
    if not (url := as_str(first_of(request, *_URLS))):
        raise Unreadable("the request has no URL")
    if not response:
        raise Unreadable("the response is missing; the file may be cut short")
    sent = Sent(as_str(request.get("method")).lstrip(":"), url, _part(request))
    return Entry(sent, read_status(response), _part(response))


def _halves(fields: Json) -> tuple[Json, Json]:
    return as_object(first_of(fields, "request", "when")), as_object(first_of(fields, "response", "then"))


def _halves_of_nock(fields: Json) -> tuple[Json, Json]:
    body = fields.get("response")
    body = from_hex_chunks([body] if fields.get("responseIsBinary") else body) or body
    url = as_str(fields["scope"]) + as_str(fields.get("path"))
    return (
        fields | {"url": url, "headers": fields.get("reqheaders")},
        {"status": fields.get("status"), "headers": first_of(fields, "rawHeaders", "headers"), "body": body},
    )


def _part(stored: Json) -> Part:
    return Part(read_headers(first_of(stored, "headers", "header")), partial(_body, stored))


def _body(holder: Json) -> bytes | None:
    if encoded := first_of(holder, *_BASE64_BODIES):
        return from_base64(encoded)
    # WireMock keeps the request's body as a pattern to match.
    for pattern in as_objects(holder.get("bodyPatterns")):
        return as_bytes(first_of(pattern, "equalToJson", "equalTo"))
    body = first_of(holder, *_BODIES)
    if isinstance(body, dict) and body.keys() <= _WRAPPER_KEYS:
        return _unwrapped(body)
    if isinstance(body, dict) and "kind" in body:
        return _of_kind(body)
    if as_list(body) and all(isinstance(chunk, str | bytes) for chunk in body):
        return b"".join(as_bytes(chunk) or b"" for chunk in body)
    if isinstance(body, str) and body.startswith("base64:"):
        return from_base64(body.removeprefix("base64:"))
    return as_bytes(body)


def _unwrapped(wrapper: Json) -> bytes | None:
    if encoded := first_of(wrapper, *_BASE64_BODIES):
        return from_base64(encoded)
    # R's vcr may name another file, which a cassette must not make us open.
    return None if wrapper.get("file") in (True, "yes") else as_bytes(wrapper.get("string"))


def _of_kind(body: Json) -> bytes | None:
    if body["kind"] == "sse":
        return as_bytes("".join(as_str(frame) + "\n\n" for frame in as_list(body.get("chunks"))))
    return from_base64(body.get("value")) if body["kind"] == "base64" else as_bytes(body.get("value"))
