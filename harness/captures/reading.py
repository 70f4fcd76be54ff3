"""Turns a file of any format into masked exchanges with the Messages API."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform._common.private_values import in_request
from msgconform._common.recording import Request, Response, recording_from
from msgconform._common.text_files import name_of, open_text
from msgconform.harness.captures.compression import Inflater
from msgconform.harness.captures.entry import WHOLE_FILE, Entry, Part, Sent, Unreadable
from msgconform.harness.captures.formats import Record, read_entries
from msgconform.harness.captures.sorting import endpoint_of_exchange, endpoint_of_reply, may_be_ours
from msgconform.harness.exchange import Endpoint, Exchange
from msgconform.harness.masked_traffic import masked_exchange
from msgconform.harness.wire.values import as_text, body_object

_NO_REQUEST = Request("", "", {}, None)
_METHOD = re.compile(r"[A-Z-]+")
_URL = re.compile(r"(?:[a-z]+://(?:[^/?#]*@)?([^/?#]*))?([^#]*)", re.IGNORECASE)


@dataclass(frozen=True)
class Capture:
    exchange: Exchange
    has_request: bool = True
    has_status: bool = True


def read_captures(path: Path, label: str) -> Iterator[Capture | None]:
    """None stands for an exchange of other traffic. `label` starts the ids."""
    name, inflater, number = name_of(path), Inflater(), 0
    with open_text(path, errors="surrogateescape") as file:
        entries = read_entries(file)
        try:
            for number in count(1):
                if (entry := next(entries, None)) is None:
                    return
                if isinstance(entry, Record):
                    yield _from_record(entry, name, label)
                else:
                    yield _from_entry(entry, f"{label}#{number}", inflater)
        except Unreadable as error:
            raise MsgconformError(f"{name}{_place(error, number)}: {error}") from None
        except RecursionError:
            raise MsgconformError(f"{name}: exchange {number}: a body is nested too deeply") from None


def _place(error: Unreadable, number: int) -> str:
    if error.line is None:
        return f": exchange {number}"
    return "" if error.line == WHOLE_FILE else f":{error.line}"


def _from_record(record: Record, name: str, label: str) -> Capture | None:
    recording = recording_from(record.fields, f"{name}:{record.line}", f"{label}:{record.line}")
    host, path = _host_and_path(recording.request.path)
    request = replace(recording.request, path=path)
    endpoint = endpoint_of_exchange(request, recording.response, host + as_text(record.fields.get("host")))
    url = recording.request.path
    return Capture(_exchange(recording.id, endpoint, request, recording.response, url)) if endpoint else None


def _from_entry(entry: Entry, exchange_id: str, inflater: Inflater) -> Capture | None:
    if entry.sent:
        return _with_request(entry, entry.sent, exchange_id, inflater)
    body = _body(entry.received, inflater)
    is_error = bool((body_object(body) or {}).get("error"))
    status = entry.status or (400 if is_error else 200)
    response = Response(status, _headers(entry.received), body)
    if not (endpoint := endpoint_of_reply(response)):
        return None
    exchange = _exchange(exchange_id, endpoint, _NO_REQUEST, response)
    return Capture(exchange, has_request=False, has_status=entry.status is not None)


def _with_request(entry: Entry, sent: Sent, exchange_id: str, inflater: Inflater) -> Capture | None:
    method, (host, path) = sent.method.strip().upper(), _host_and_path(sent.url)
    if not _METHOD.fullmatch(method):
        raise Unreadable("the request has no HTTP method, such as POST")
    if not may_be_ours(method, path):
        return None
    request = Request(method, path, _headers(sent.part), _body(sent.part, inflater))
    received = entry.received
    response = Response(entry.status or 0, _headers(received), _body(received, inflater))
    endpoint = endpoint_of_exchange(request, response, host)
    return Capture(_exchange(exchange_id, endpoint, request, response, sent.url)) if endpoint else None


def _host_and_path(url: str) -> tuple[str, str]:
    """Without a user name or password."""
    match = _URL.match(url.strip())
    return ((match[1] or "").lower(), match[2]) if match else ("", url)


def _headers(part: Part) -> dict[str, str]:
    values: dict[str, dict[str, None]] = {}
    for name, value in part.headers:
        values.setdefault(name.lower(), {})[value] = None
    return {name: ", ".join(distinct) for name, distinct in values.items()}


def _body(part: Part, inflater: Inflater) -> bytes | None:
    body, headers = part.read_body(), _headers(part)
    if not body:
        # Recorders leave the body empty when the client read it as a stream.
        return b"" if headers.get("content-length") == "0" else None
    return inflater.plain(body, headers.get("content-encoding", ""))


def _exchange(
    exchange_id: str, endpoint: Endpoint, request: Request, response: Response, url: str = ""
) -> Exchange:
    """Masked. `url` is the whole of it, with any password."""
    privates = in_request(url or request.path, request.headers, request.body)
    request, response = masked_exchange(request, response, privates)
    return Exchange(exchange_id, endpoint, request, response if response.status else None, is_recording=True)
