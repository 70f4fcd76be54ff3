"""Finds the request and the response in an object of a HAR, a cassette or a log.

Recorders differ in the names of keys and in how they nest them, so one reader knows them all.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from msgconform.harness.captures.bodies import (
    API_KEYS,
    BASE64_KEYS,
    BODY_KEYS,
    CHUNK_KEYS,
    FLAG_KEYS,
    KEYS_ABOUT_A_BODY,
    read_body,
)
from msgconform.harness.captures.signs import Side, holds_body, is_opaque, key_of_body, unmarked_bytes
from msgconform.harness.captures.stored_exchange import (
    BodyForm,
    Headers,
    StoredBody,
    StoredExchange,
    StoredMessage,
    StoredRequest,
    Unreadable,
)
from msgconform.harness.captures.stored_values import (
    Field,
    Fields,
    add_field,
    as_str,
    fields_of,
    first_of,
    header,
    read_headers,
    read_status,
)
from msgconform.harness.wire.values import as_count, as_object, as_objects

_REQUEST_KEYS = ("request", "req", "when", "httprequest", "proxyserverrequest", "rawrequest")
_RESPONSE_KEYS = ("response", "res", "resp", "then", "httpresponse", "rawresponse")
_URL_KEYS = ("uri", "url", "urlpath", "path", "endpoint")
_METHOD_KEYS = ("method", "httpmethod")
_HOST_KEYS = ("scope", "host", "destination")
_STATUS_KEYS = ("statuscode", "httpstatus", "code", "status")
_HEADER_KEYS = ("rawheaders", "headers", "header")
_HTTP_KEYS = frozenset((*_URL_KEYS, *_METHOD_KEYS, *_HOST_KEYS, *_STATUS_KEYS, *_HEADER_KEYS, "contenttype"))
_KNOWN_KEYS = _HTTP_KEYS | KEYS_ABOUT_A_BODY
# A HAR's own keys, which hold long strings and no body.
_HARMLESS_KEYS = _HTTP_KEYS | {"cookies", "querystring", "redirecturl", "initiator", "securitydetails"}
_PREFIX = re.compile("(request|req)|response|resp|res")
_MESSAGES_PATH = re.compile(r"/(?:messages|count_tokens)/?(?:\?|$)")


@dataclass
class Layout:
    """The fields of a stored exchange, sorted by side."""

    request: Fields = field(default_factory=dict)
    response: Fields = field(default_factory=dict)
    rest: Fields = field(default_factory=dict)
    # A recorder writes a null response for a request that got none.
    names_response: bool = False

    @property
    def url(self) -> str:
        # The `responses` library keeps the URL and the method with the response.
        return _text(first_of(self.request, *_URL_KEYS) or first_of(self.response, "url"))

    @property
    def status(self) -> int | None:
        stored = (self.response[name].value for name in _STATUS_KEYS if name in self.response)
        return next((status for status in map(read_status, stored) if status is not None), None)

    @property
    def has_request(self) -> bool:
        has_method = bool(first_of(self.request, *_METHOD_KEYS))
        return (has_method and bool(self.url)) or key_of_body(self.request, Side.REQUEST) is not None

    @property
    def has_response(self) -> bool:
        if self.status is not None and (self.url or self.has_request or len(self.response) > 1):
            return True
        if self.has_request:
            return self.names_response or self._may_hide_a_response()
        return any(holds_body(one.value, Side.RESPONSE) for one in self.response.values())

    @property
    def is_one_chunk(self) -> bool:
        return not self.request and self.response.keys() <= set(BASE64_KEYS)

    def answers(self, earlier: "Layout") -> bool:
        return self.url in ("", earlier.url) and not _has_body(self.request)

    @property
    def pairing_id(self) -> str:
        """What a log that gives each side a line of its own joins them by."""
        return as_str(first_of(self.rest, "requestid", "reqid", "correlationid", "flowid", "id"))

    def exchange(self, line: int | None = None, *, by_mitmproxy: bool = False) -> StoredExchange:
        status = self.status
        if status is None:
            may_have_body = _has_body(self.response) or self._may_hide_a_response()
            has_bad_status = type(first_of(self.response, *_STATUS_KEYS)) is int
            if has_bad_status or (not may_have_body and any(one.is_filled for one in self.response.values())):
                raise Unreadable("the response has no HTTP status")
            status = None if may_have_body else 0
        is_sent = self.url or self.has_request or key_of_body(_without_harmless(self.rest), Side.REQUEST)
        sent = self._sent(by_mitmproxy) if is_sent else None
        exchange = StoredExchange(sent, status, self._message(Side.RESPONSE, by_mitmproxy))
        return (
            replace(exchange, id=as_str(first_of(self.rest, "id")), line=line) if self._is_ours else exchange
        )

    @property
    def _is_ours(self) -> bool:
        """Whether it is laid out as schemas/recording.json says."""
        wheres = {one.where for one in (*self.request.values(), *self.response.values())}
        return wheres >= {"request.path", "response.status"}

    def _may_hide_a_response(self) -> bool:
        return key_of_body(_without_harmless(self.response | self.rest), Side.RESPONSE) is not None

    def _sent(self, by_mitmproxy: bool) -> StoredRequest:
        stored = [
            side[name] for side in (self.request, self.response) for name in _METHOD_KEYS if name in side
        ]
        is_post = not self.url or _has_body(self.request) or _MESSAGES_PATH.search(self.url)
        method = _text(stored[0].value).lstrip(":") if stored else "POST" if is_post else "GET"
        host = _text(first_of(self.request, *_HOST_KEYS))
        return StoredRequest(method, self.url, self._message(Side.REQUEST, by_mitmproxy), host)

    def _message(self, side: Side, by_mitmproxy: bool) -> StoredMessage:
        fields = self.request if side is Side.REQUEST else self.response
        headers = read_headers(first_of(fields, *_HEADER_KEYS))
        if not header(headers, "content-type") and (named := _text(first_of(fields, "contenttype"))):
            headers = [*headers, ("content-type", named)]
        return StoredMessage(headers, partial(self._body, fields, side, headers, by_mitmproxy))

    def _body(self, fields: Fields, side: Side, headers: Headers, by_mitmproxy: bool) -> StoredBody:
        if side is Side.RESPONSE and (text := self._encoded_by_server()):
            return StoredBody(text.encode(), BodyForm.TEXT)
        content_type = header(headers, "content-type")
        body = read_body(_without_harmless(fields), _without_harmless(self.rest), side, content_type)
        if body.data and body.form is BodyForm.TEXT and not re.search("utf|json", content_type):
            return replace(body, data=_as_sent(body.data, fields, headers, by_mitmproxy))
        if body.data or body.unread:
            return body
        # Other recorders leave the body empty when the client read it as a stream.
        is_empty = self._is_ours and "body" in fields and fields["body"].value == ""
        return StoredBody(b"" if is_empty else None)

    def _encoded_by_server(self) -> str | None:
        """Our format and HAR mark their base64, so beside a plain request any other is the server's doing."""
        if self._is_ours and not self.response.keys() & KEYS_ABOUT_A_BODY - {"body"}:
            sent, text = first_of(self.request, "body"), first_of(self.response, "body")
        else:
            content = fields_of(first_of(self.response, "content"))
            sent = as_object(first_of(self.request, "postdata")).get("text")
            text = first_of(content, "text") if content.keys().isdisjoint(FLAG_KEYS) else None
        is_encoded = isinstance(text, str) and (is_opaque(text) or unmarked_bytes([text]))
        return text if is_encoded and as_str(sent).startswith("{") else None


def _has_body(fields: Fields) -> bool:
    return first_of(fields, *BODY_KEYS, "content") is not None


def _without_harmless(fields: Fields) -> Fields:
    return {name: one for name, one in fields.items() if name not in _HARMLESS_KEYS}


def layout_of(stored: Any, where: str = "") -> Layout:
    layout, top = Layout(), fields_of(stored, where)
    is_nock = "scope" in top and "path" in top
    has_status = any(read_status(first_of(top, name)) for name in _STATUS_KEYS)
    for name, one in top.items():
        if name in _REQUEST_KEYS:
            _open(one, layout.request, "request", is_body=_is_request_body(one.value))
        elif name in _RESPONSE_KEYS:
            layout.names_response = True
            _open(
                one, layout.response, "response", is_body=is_nock or _is_response_body(one.value, has_status)
            )
    # Where a side has its own, the same key further out is about something else.
    taken = (*(_URL_KEYS if layout.url else ()), *(() if layout.status is None else _STATUS_KEYS))
    for name, one in top.items():
        prefix = _PREFIX.match(name)
        if prefix and name[prefix.end() :] in _KNOWN_KEYS:
            add_field(layout.request if prefix[1] else layout.response, name[prefix.end() :], one)
        elif name in taken:
            continue
        elif name in (*_URL_KEYS, *_METHOD_KEYS, *_HOST_KEYS):
            add_field(layout.request, name, one)
        elif name in (*_STATUS_KEYS, *CHUNK_KEYS, "events", "rawheaders"):
            add_field(layout.response, name, one)
        elif name not in (*_REQUEST_KEYS, *_RESPONSE_KEYS):
            layout.rest[name] = one
    _place_bare_keys(layout, is_nock=is_nock)
    return layout


def _open(stored: Field, side: Fields, prefix: str, *, is_body: bool) -> None:
    fields = {"body": stored} if is_body else fields_of(stored.value, stored.where)
    for name, one in fields.items():
        add_field(side, name.removeprefix(prefix) if name.removeprefix(prefix) in _KNOWN_KEYS else name, one)


def _is_request_body(stored: Any) -> bool:
    names = fields_of(stored).keys()
    return not isinstance(stored, dict) or names.isdisjoint((*_HTTP_KEYS, "body", "bodyraw", "postdata"))


def _is_response_body(stored: Any, has_status: bool) -> bool:
    if not isinstance(stored, dict):
        return True
    layout = Layout(response=fields_of(stored))
    if layout.status is not None or not layout.response.keys().isdisjoint((*_HEADER_KEYS, *BODY_KEYS)):
        return False
    return has_status or not API_KEYS.isdisjoint(stored)


def _place_bare_keys(layout: Layout, *, is_nock: bool) -> None:
    """In a flat log, `body` and `headers` belong to the side that has none of its own."""
    request, response, rest = layout.request, layout.response, layout.rest
    names = [name for name in rest if name in (*BODY_KEYS, *FLAG_KEYS)]
    body = first_of(rest, *BODY_KEYS)
    is_sent = not _has_body(request) and (
        _has_body(response)
        or holds_body(body, Side.REQUEST) > holds_body(body, Side.RESPONSE)
        or (layout.status is None and not holds_body(body, Side.RESPONSE))
    )
    for name in names:
        add_field(request if is_nock or is_sent else response, name, rest.pop(name))
    for name in [name for name in (*_HEADER_KEYS, "contenttype") if name in rest]:
        is_received = is_nock or first_of(request, *_HEADER_KEYS) or (body is not None and not is_sent)
        is_received = is_received or "event-stream" in header(read_headers(rest[name].value), "content-type")
        add_field(response if is_received else request, name, rest.pop(name))


def _text(stored: Any) -> str:
    """Hoverfly keeps each part of a request as a list of values to match."""
    return as_str(next((one.get("value") for one in as_objects(stored)), stored))


def _as_sent(data: bytes, fields: Fields, headers: Headers, by_mitmproxy: bool) -> bytes:
    """Without a charset, mitmproxy and Python's `requests` store each byte as a character of Latin-1.

    Undoing that once leaves a server's own mojibake in place. It is undone only on evidence: the length on
    the wire is that in characters, or mitmproxy wrote the file and its sizes do not say otherwise.
    """
    with suppress(UnicodeError):
        raw = data.decode().encode("latin-1")
        sizes = {header(headers, "content-length")}
        if by_mitmproxy:
            content = as_object(first_of(fields, "content"))
            sizes.add(str((as_count(content.get("size")) or 0) + (as_count(content.get("compression")) or 0)))
        if str(len(raw)) in sizes:
            return raw
        if by_mitmproxy and str(len(data)) not in sizes:
            return raw.decode().encode()
    return data
