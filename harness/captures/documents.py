"""Turns the values of a JSON or YAML file into exchanges. One may be a part of an exchange, or hold many."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from msgconform.harness.captures.bodies import decode_body, stream_piece
from msgconform.harness.captures.json_values import LocatedValue
from msgconform.harness.captures.layouts import Layout, layout_of
from msgconform.harness.captures.other_traffic import is_reply
from msgconform.harness.captures.signs import STREAM_START, Side, holds_body
from msgconform.harness.captures.stored_exchange import StoredBody, StoredExchange, Unreadable, bare_reply
from msgconform.harness.captures.stored_values import Field, as_bytes, as_str, fields_of
from msgconform.harness.wire.values import as_object, type_of

FORMATS = "JSONL, HAR, a VCR cassette, an httprr trace, curl -i output, an event stream or a JSON reply"
MAX_EVENTS = 1_000_000
_DEEPEST_EXCHANGE = 5
_FIRST_EVENT = re.compile(rb"\s*event: ?message_start")
_LAST_EVENT = re.compile(rb'(?:^event: ?|"type": ?")(?:message_stop|error)\b', re.MULTILINE)
_NO_RESPONSE = "the response is missing; the file may be cut short"


def unknown_format(cause: str, line: int) -> Unreadable:
    return Unreadable(f"{cause}; expected {FORMATS}", line)


def read_whole_exchange(stored: Any, *, is_har: bool = False, by_mitmproxy: bool = False) -> StoredExchange:
    """A member of a HAR, or of a YAML cassette, in which nothing else shows that the file was cut short."""
    layout = layout_of(stored)
    if not layout.url:
        raise Unreadable("the request has no URL")
    if not (is_har or any(one.is_filled for one in layout.response.values())):
        raise Unreadable(_NO_RESPONSE)
    exchange = layout.exchange(by_mitmproxy=by_mitmproxy)
    if exchange.status is None:
        raise Unreadable("the response has no HTTP status")
    return exchange


def read_values(
    values: Iterable[LocatedValue], complaint: str = "not a recorded exchange"
) -> Iterator[StoredExchange]:
    reader = _ValueReader(complaint)
    for located in values:
        yield from reader.take(located)
    yield from reader.finish()


class _ValueReader:
    """Joins events that stand one by one, and requests with the responses that follow them."""

    def __init__(self, complaint: str) -> None:
        self._complaint = complaint
        self._events: list[Any] = []
        self._is_mid_stream = False
        self._requests: dict[str, tuple[Layout, int]] = {}
        self._has_pairs = self._has_exchanges = False
        self._first_other: LocatedValue | None = None

    def take(self, located: LocatedValue) -> Iterator[StoredExchange]:
        for exchange in self._exchanges_in(located, "", 0):
            self._has_exchanges = True
            yield exchange

    def finish(self) -> Iterator[StoredExchange]:
        has_exchanges = self._has_exchanges or bool(self._events)
        yield from self._end_stream()
        for layout, line in self._requests.values():
            if not self._has_pairs:
                raise Unreadable(_NO_RESPONSE, line)
            yield layout.exchange()
        if self._first_other and not has_exchanges:
            is_request = "messages" in as_object(self._first_other.value)
            cause = "a request without its reply" if is_request else self._complaint
            raise unknown_format(cause, self._first_other.line)

    def _exchanges_in(self, located: LocatedValue, where: str, depth: int) -> Iterator[StoredExchange]:
        value = located.value
        layout = layout_of(value, where)
        if (layout.has_request or layout.has_response) and not layout.is_one_chunk:
            yield from self._end_stream()
            yield from self._exchange(layout, located.line)
        elif not where and self._goes_into_stream(value):
            yield from self._event(value)
        elif not where and _is_bare_reply(value):
            yield from self._end_stream()
            yield bare_reply(StoredBody(located.text.encode() or as_bytes(value)))
        else:
            self._first_other = self._first_other or located
            yield from self._within(located, where, depth)

    def _goes_into_stream(self, value: Any) -> bool:
        if isinstance(value, list) and not (len(value) == 2 and isinstance(value[0], str | int | float)):
            return False
        if self._is_mid_stream:
            return type_of(value) == "error" or not is_reply(as_object(value))
        return STREAM_START.match(stream_piece(value)) is not None

    def _event(self, value: Any) -> Iterator[StoredExchange]:
        piece = stream_piece(value)
        if not self._is_mid_stream and _FIRST_EVENT.match(piece):
            yield from self._end_stream()
        if len(self._events) == MAX_EVENTS:
            raise Unreadable(f"a stream has over {MAX_EVENTS:,} events")
        self._events.append(value)
        # A chunk may end in the middle of the last event.
        is_whole = piece.endswith((b"\n\n", b"\r\n\r\n", b"}"))
        self._is_mid_stream = not (is_whole and _LAST_EVENT.search(piece))

    def _end_stream(self) -> Iterator[StoredExchange]:
        events, self._events, self._is_mid_stream = self._events, [], False
        if events:
            yield bare_reply(decode_body(Field("", events), Side.RESPONSE))

    def _exchange(self, layout: Layout, line: int) -> Iterator[StoredExchange]:
        if not layout.has_response:
            if layout.pairing_id in self._requests:
                raise Unreadable(_NO_RESPONSE, self._requests[layout.pairing_id][1])
            self._requests[layout.pairing_id] = layout, line
            return
        earlier, _ = self._requests.get(layout.pairing_id, (None, 0))
        if earlier and layout.answers(earlier):
            del self._requests[layout.pairing_id]
            layout = replace(layout, request=earlier.request, rest=earlier.rest | layout.rest)
            self._has_pairs = True
        yield layout.exchange(line)

    def _within(self, located: LocatedValue, where: str, depth: int) -> Iterator[StoredExchange]:
        """Exchanges may be listed under any key. Anything else is metadata, unless it may be a reply."""
        value = located.value
        is_open = depth < _DEEPEST_EXCHANGE and not (where and is_reply(as_object(value)))
        if is_open and isinstance(value, list) and not where:
            for member in value:
                yield from self._exchanges_in(LocatedValue(member, "", located.line), "", depth + 1)
            yield from self._end_stream()
        elif is_open and (members := _members_with_exchanges(value, where)):
            for member in members:
                yield from self._exchanges_in(
                    LocatedValue(member.value, "", located.line), member.where, depth + 1
                )
        elif holds_body(value, Side.RESPONSE):
            holders = (
                one.where for one in fields_of(value, where).values() if holds_body(one.value, Side.RESPONSE)
            )
            key = next(holders, where)
            yield bare_reply(
                StoredBody(unread=f"a reply may stand under {key}, a key that msgconform does not read")
            )


def _is_bare_reply(value: Any) -> bool:
    """A log's entry may have an `error` or a `stop_reason` too, beside the reply itself."""
    fields = as_object(value)
    others = (member for key, member in fields.items() if key not in ("content", "error", "data", "choices"))
    is_typed = type_of(fields) in ("message", "error", "message_batch")
    return is_reply(fields) and (is_typed or not any(holds_body(one, Side.RESPONSE) for one in others))


def _members_with_exchanges(value: Any, where: str) -> list[Field]:
    """All its members, if there is an exchange among them or below."""
    if not _has_exchange(value, _DEEPEST_EXCHANGE):
        return []
    if isinstance(value, list):
        return [Field(f"{where}.{number}", member) for number, member in enumerate(value)]
    return list(fields_of(value, where).values())


def _has_exchange(value: Any, depth: int) -> bool:
    if not (depth and isinstance(value, dict | list)):
        return False
    layout = layout_of(value)
    if layout.has_response and (layout.has_request or layout.status):
        return True
    return any(
        _has_exchange(one, depth - 1) for one in (value.values() if isinstance(value, dict) else value)
    )


def is_by_mitmproxy(creator: Any) -> bool:
    return "mitmproxy" in as_str(as_object(creator).get("name")).lower()
