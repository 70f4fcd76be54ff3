"""Turns a file of any format into masked exchanges with the Messages API."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform._common.private_values import in_request
from msgconform._common.recording import Request, Response
from msgconform._common.text_files import name_of, open_text
from msgconform.harness.captures import bedrock
from msgconform.harness.captures.compression import Decompressor
from msgconform.harness.captures.formats import read_exchanges
from msgconform.harness.captures.other_traffic import endpoint_of_exchange, endpoint_of_reply, may_be_ours
from msgconform.harness.captures.signs import Side, holds_body, starts_as_body
from msgconform.harness.captures.stored_exchange import (
    WHOLE_FILE,
    BodyForm,
    StoredBody,
    StoredExchange,
    StoredMessage,
    StoredRequest,
    Unreadable,
)
from msgconform.harness.captures.stored_values import as_str
from msgconform.harness.exchange.masked_traffic import masked_exchange
from msgconform.harness.exchange.raw import Endpoint, Exchange, endpoint_of, path_asks_for_stream
from msgconform.harness.wire.values import body_object

_NO_REQUEST = Request("", "", {}, None)
_METHOD = re.compile(r"[A-Z-]+")
_URL = re.compile(r"(?:[a-z]+://(?:[^/?#]*@)?([^/?#]*))?([^#]*)", re.IGNORECASE)


@dataclass(frozen=True)
class Capture:
    exchange: Exchange
    has_request: bool = True
    has_status: bool = True
    form: BodyForm = BodyForm.BYTES
    # Why a body that the capture may hold was not read.
    unread: str | None = None


def read_captures(path: Path, label: str) -> Iterator[Capture | None]:
    """None stands for an exchange of other traffic. `label` starts the ids."""
    name, decompressor, number = name_of(path), Decompressor(), 0
    with open_text(path, errors="surrogateescape") as file:
        entries = read_exchanges(file)
        try:
            for number in count(1):
                if (stored := next(entries, None)) is None:
                    return
                place = f"{label}:{stored.line}" if stored.line else f"{label}#{number}"
                yield _capture(stored, stored.id or place, decompressor)
        except Unreadable as error:
            raise MsgconformError(f"{name}{_place(error, number)}: {error}") from None
        except RecursionError:
            raise MsgconformError(f"{name}: exchange {number}: a body is nested too deeply") from None


def _place(error: Unreadable, number: int) -> str:
    if error.line is None:
        return f": exchange {number}"
    return "" if error.line == WHOLE_FILE else f":{error.line}"


def _capture(stored: StoredExchange, exchange_id: str, decompressor: Decompressor) -> Capture | None:
    sent = stored.request
    if sent and sent.url and not may_be_ours(_method(sent), _host_and_path(sent.url)[1]):
        return None
    asked, answer = (
        _body(sent.message, decompressor) if sent else StoredBody(),
        _body(stored.response, decompressor),
    )
    if sent and _host_and_path(sent.url)[1].rstrip("/").endswith("/count-tokens"):
        asked, answer = bedrock.unwrapped_count(asked, answer)
    headers = _headers(stored.response)
    if is_binary := bedrock.is_binary_stream(answer):
        answer = bedrock.as_events(answer)
    if is_binary or bedrock.STREAM_TYPE in headers.get("content-type", ""):
        headers.pop("content-type", None)  # It is not that of the events that are judged.
    is_error = stored.status is None and bool((body_object(answer.data) or {}).get("error"))
    status = (400 if is_error else 200) if stored.status is None else stored.status
    request, response = _request(sent, asked), Response(status, headers, answer.data)
    if answer.unread_stream and status < 300 and _expects_stream(request, response):
        answer = StoredBody(answer.data, BodyForm.SUMMARY, answer.unread_stream)
    if 200 <= status < 300 and _is_damaged(asked):
        asked = replace(asked, unread="the request's body is not JSON; the recorder may have cut it short")
    unread = answer.unread or (asked.unread if request.method == "POST" else None)
    if not (endpoint := _endpoint(sent, request, response, is_unread=bool(unread))):
        return None
    # An upload is a form, which recorders replace with all sorts of things and no rule reads.
    unread = answer.unread if endpoint is Endpoint.FILE else unread
    # With a guessed status, a busy server would seem to refuse a valid request.
    has_request = sent is not None and not is_error
    exchange = _exchange(exchange_id, endpoint, request, response, sent.url if sent else "")
    if not has_request:
        exchange = replace(exchange, request=_NO_REQUEST)
    return Capture(exchange, has_request, stored.status is not None, answer.form, unread)


def _is_damaged(body: StoredBody) -> bool:
    """A recorder's placeholder is no request at all."""
    if body_object(body.data) is not None:
        return False
    return starts_as_body(body.data or b"") or holds_body(as_str(body.data), Side.REQUEST)


def _method(sent: StoredRequest) -> str:
    if not _METHOD.fullmatch(method := sent.method.strip().upper()):
        raise Unreadable("the request has no HTTP method, such as POST")
    return method


def _request(sent: StoredRequest | None, body: StoredBody) -> Request:
    if sent is None:
        return _NO_REQUEST
    return Request(
        _method(sent), _host_and_path(sent.url)[1] or "/v1/messages", _headers(sent.message), body.data
    )


def _expects_stream(request: Request, response: Response) -> bool:
    if (asked := body_object(request.body)) is not None:
        return asked.get("stream") is True or path_asks_for_stream(request)
    return "event-stream" in response.headers.get("content-type", "")


def _endpoint(
    sent: StoredRequest | None, request: Request, response: Response, *, is_unread: bool
) -> Endpoint | None:
    """None for other traffic. What was not read cannot show that it is."""
    if not (sent and sent.url):
        return endpoint_of_reply(response) or (Endpoint.MESSAGES if is_unread and not response.body else None)
    if endpoint := endpoint_of_exchange(request, response, _host_and_path(sent.url)[0] + sent.host.lower()):
        return endpoint
    is_open = is_unread and not request.body and not response.body
    return Endpoint.MESSAGES if is_open and endpoint_of(request) is Endpoint.MESSAGES else None


def _host_and_path(url: str) -> tuple[str, str]:
    """Without a user name or password."""
    match = _URL.match(url.strip())
    return ((match[1] or "").lower(), match[2]) if match else ("", url)


def _headers(message: StoredMessage) -> dict[str, str]:
    values: dict[str, dict[str, None]] = {}
    for name, value in message.headers:
        values.setdefault(name.lower(), {})[value] = None
    return {name: ", ".join(distinct) for name, distinct in values.items()}


def _body(message: StoredMessage, decompressor: Decompressor) -> StoredBody:
    body, headers = message.read_body(), _headers(message)
    if body.data:
        return replace(body, data=decompressor.plain(body.data, headers.get("content-encoding", "")))
    is_empty = headers.get("content-length") == "0" and not body.unread
    return replace(body, data=b"") if is_empty else body


def _exchange(
    exchange_id: str, endpoint: Endpoint, request: Request, response: Response, url: str
) -> Exchange:
    """Masked. `url` is the whole of it, with any password."""
    privates = in_request(url or request.path, request.headers, request.body)
    request, response = masked_exchange(request, response, privates)
    return Exchange(exchange_id, endpoint, request, response if response.status else None, is_recording=True)
