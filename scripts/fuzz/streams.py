"""What a server sends, through the SSE parser, the stream reader, every rule and the reports.

An input is the body of a response, or a JSON object that changes the exchanges of a fixture.
"""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

from scripts.fuzz.mutation import as_input, from_input
from scripts.fuzz.reporting import check_reports, is_reported

from msgconform._common.recording import Request, Response
from msgconform.harness.exchange.fixture_files import load_fixtures
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Exchange
from msgconform.harness.verdicts.judge import judge
from msgconform.harness.wire.sse import Frame, SseParser
from tests.harness.capture_samples import RAW, REQUEST
from tests.harness.judging import result_of


@cache
def _fixtures() -> dict[str, list[Exchange]]:
    return {fixture.name: fixture.exchanges for fixture in load_fixtures()}


def seeds() -> Iterator[bytes]:
    yield from (RAW, RAW.replace(b"\n", b"\r\n"), b"\xef\xbb\xbf: hi\r" + RAW)
    for name, exchanges in _fixtures().items():
        yield as_input({"fixture": name, "exchanges": [_as_structure(one) for one in exchanges]})


def check(data: bytes) -> None:
    changes = from_input(data)
    if isinstance(changes, dict) and isinstance(entries := changes.get("exchanges"), list):
        originals = _fixtures().get(str(changes.get("fixture")), [])
        exchanges = [_changed(*pair) for pair in zip(originals, entries, strict=False)]
    else:
        assert _frames(data, len(data) or 1) == _frames(data, 1 + len(data) % 7)
        request = Request("POST", "/v1/messages", {}, REQUEST.encode())
        response = Response(200, {"content-type": "text/event-stream"}, data)
        exchanges = [Exchange("one", Endpoint.MESSAGES, request, response)]
    parsed: dict[str, ParsedExchange] = {}
    for exchange in exchanges:
        parsed[exchange.id] = ParsedExchange(exchange, [parsed[name] for name in exchange.intent.against])
        judge(parsed[exchange.id])
    if is_reported(data):
        check_reports(result_of(exchanges))


def _frames(data: bytes, size: int) -> list[Frame]:
    parser = SseParser()
    frames = [frame for at in range(0, len(data), size) for frame in parser.feed(data[at : at + size])]
    return frames + parser.close()


def _as_structure(exchange: Exchange) -> dict[str, Any]:
    assert exchange.response
    body = exchange.response.body or b""
    fields = {"status": exchange.response.status, "headers": dict(exchange.response.headers)}
    if exchange.is_recording or not exchange.intent.against:
        fields["request"] = from_input(exchange.request.body or b"")
    if body.startswith(b"event:"):
        with suppress(ValueError):
            return fields | {"events": [json.loads(frame.data or "") for frame in _frames(body, len(body))]}
    return fields | {"reply": from_input(body) or body.decode(errors="replace")}


def _changed(exchange: Exchange, fields: Any) -> Exchange:
    """Within what HTTP can carry. A changed request is judged as `check` would: the suite's own are sound."""
    if not isinstance(fields, dict):
        return exchange
    status, headers, reply = fields.get("status"), fields.get("headers"), fields.get("reply")
    if isinstance(events := fields.get("events"), list):
        names = (event.get("type") if isinstance(event, dict) else "" for event in events)
        reply = "".join(map("event: {}\ndata: {}\n\n".format, names, map(json.dumps, events)))
    response = Response(
        status if type(status) is int and 100 <= status <= 999 else 200,
        {
            name.lower().encode(errors="replace").decode(): str(value).encode(errors="replace").decode()
            for name, value in (headers.items() if isinstance(headers, dict) else ())
        },
        reply.encode(errors="replace") if isinstance(reply, str) else as_input(reply),
    )
    if fields.get("request") in (None, from_input(exchange.request.body or b"")):
        return replace(exchange, response=response)
    request = replace(exchange.request, body=as_input(fields["request"]))
    return Exchange(exchange.id, exchange.endpoint, request, response, is_recording=True)
