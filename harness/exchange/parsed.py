"""An exchange read once, in the terms that rules ask about."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

from msgconform._common.text import brief
from msgconform.harness.exchange.flaws import FLAWS, NOT_JSON, Flaw, SentRequest
from msgconform.harness.exchange.raw import (
    THROTTLE_STATUSES,
    Endpoint,
    Exchange,
    Purpose,
    path_asks_for_stream,
)
from msgconform.harness.exchange.shapes import SchemaError, find_errors
from msgconform.harness.wire.accumulate import accumulate
from msgconform.harness.wire.blocks import text_in
from msgconform.harness.wire.sse import SseParser
from msgconform.harness.wire.stream import Stream, is_called_by_program, read_stream
from msgconform.harness.wire.values import (
    Json,
    as_count,
    as_list,
    as_object,
    as_objects,
    as_text,
    body_object,
    by_type,
    parse_object,
    type_of,
)

_INPUT_COUNTS = ("input_tokens", "cache_creation_input_tokens", "cache_read_input_tokens")
_SERVER_SIDE_FIELDS = ("mcp_servers", "container", "compaction", "fallbacks", "thread", "resumption")
_PLAIN_BLOCKS = ("text", "thinking", "redacted_thinking", "tool_use")


def total_input(usage: Json) -> int | None:
    if as_count(usage.get("input_tokens")) is None:
        return None
    return sum(as_count(usage.get(key)) or 0 for key in _INPUT_COUNTS)


class ParsedExchange:
    def __init__(self, exchange: Exchange, earlier: Sequence["ParsedExchange"] = ()) -> None:
        """`earlier` holds the exchanges that the probe compares with."""
        self.exchange = exchange
        self._earlier = earlier
        # Which of them have been looked at, so that a finding can name them without its rule's help.
        self.consulted: set[ParsedExchange] = set()
        self.intent = exchange.intent
        response = exchange.response
        self.status = response.status if response else 0
        self.headers = response.headers if response else {}
        self.raw = response.body if response else None
        self.ok = 200 <= self.status < 300
        self.is_reply = self.ok and exchange.endpoint is Endpoint.MESSAGES
        self.breakage = exchange.fault.kind if exchange.fault else None

    # The request

    @cached_property
    def request(self) -> Json | None:
        return body_object(self.exchange.request.body)

    @cached_property
    def sent(self) -> SentRequest:
        version = self.exchange.request.headers.get("anthropic-version")
        return SentRequest(self.request or {}, version, self.exchange.is_recording)

    @cached_property
    def flaws(self) -> list[Flaw]:
        if self.exchange.endpoint is not Endpoint.MESSAGES:
            return []
        if self.request is None:
            # Recorders replace bodies with placeholders.
            return [] if self.exchange.is_recording else [NOT_JSON]
        # A request that was made to have one flaw says nothing of another that follows from it.
        named = [flaw for flaw in FLAWS if flaw.name == self.intent.flaw]
        return named or [flaw for flaw in FLAWS if flaw.is_in(self.sent)]

    @cached_property
    def asked(self) -> Json:
        """The request, or nothing if it is unknown or invalid: an invalid one promises nothing."""
        return {} if self.flaws else self.sent.body

    @property
    def wants_stream(self) -> bool | None:
        """None if the request is unknown, or says neither true nor false."""
        if path_asks_for_stream(self.exchange.request):
            return True
        wanted = None if self.request is None else self.request.get("stream", False)
        return wanted if isinstance(wanted, bool) else None

    @property
    def limit(self) -> int | None:
        return as_count(self.asked.get("max_tokens"))

    @cached_property
    def tools(self) -> dict[str, Json]:
        return {as_text(tool.get("name")): tool for tool in as_objects(self.asked.get("tools"))}

    @property
    def earlier(self) -> Sequence["ParsedExchange"]:
        self.consulted.update(self._earlier)
        return self._earlier

    def compared(self, purpose: Purpose) -> "ParsedExchange | None":
        """The exchange to compare with, if this one was sent for that purpose."""
        if not (self._earlier and self.intent.purpose is purpose):
            return None
        self.consulted.add(self._earlier[-1])
        return self._earlier[-1]

    def consulted_ids(self) -> list[str]:
        """In the order sent. Of the repeats of a request that rule out chance, the last stands for all."""
        kept: list[Exchange] = []
        for other in reversed(self._earlier):
            shown = [self.exchange, *kept] if kept else []
            if other in self.consulted and all(other.exchange.request != one.request for one in shown):
                kept.append(other.exchange)
        return [exchange.id for exchange in reversed(kept)]

    # The response

    @cached_property
    def body(self) -> str:
        return (self.raw or b"").decode("utf-8-sig", errors="replace")

    @property
    def has_whole_body(self) -> bool:
        return self.raw is not None and self.breakage is None

    @cached_property
    def json(self) -> Json | None:
        return parse_object(self.body)

    @property
    def media_type(self) -> str | None:
        """None if unknown, which only a recording can be."""
        value = self.headers.get("content-type", None if self.exchange.is_recording else "")
        return value and value.partition(";")[0].strip().lower()

    @cached_property
    def stream(self) -> Stream | None:
        if not self.is_reply or self.json is not None or (self.breakage and self.breakage.is_our_doing):
            return None
        stream = read_stream(self.raw or b"")
        return stream if stream.events else None

    @property
    def seconds(self) -> float:
        """From the request to the last byte; 0 if unknown."""
        return self.exchange.arrivals[-1].seconds if self.exchange.arrivals else 0.0

    @cached_property
    def event_times(self) -> list[float]:
        """When each event of the stream was whole."""
        parser, start, times = SseParser(), 0, []
        for arrival in self.exchange.arrivals:
            times += [arrival.seconds] * len(parser.feed((self.raw or b"")[start : arrival.size]))
            start = arrival.size
        return times

    @cached_property
    def error(self) -> Json | None:
        """The error that the body or the stream reports, whatever the status."""
        if self.stream:
            return as_object(self.stream.error.json) if self.stream.error else None
        body = self.json or {}
        return body if not self.ok or (body.get("error") and "content" not in body) else None

    @property
    def is_throttled(self) -> bool:
        error_type = type_of(as_object(self.error).get("error"))
        return self.status in THROTTLE_STATUSES or (
            self.ok and error_type in ("overloaded_error", "rate_limit_error")
        )

    @property
    def was_taken(self) -> bool:
        """The server dealt with the request, and this attempt was the last."""
        return bool(self.status) and not self.is_throttled and not self.exchange.was_retried

    @property
    def is_accepted(self) -> bool:
        return self.ok and self.error is None

    @property
    def outcome(self) -> str:
        """The response in a few words."""
        if not self.status:
            return self.exchange.fault.detail if self.exchange.fault else "no response"
        if self.is_accepted:
            return f"HTTP {self.status}"
        error = as_object(self.error).get("error")
        said = as_text(as_object(error).get("message")) or as_text(error)
        how = " with an error" if self.ok else ""
        return f"HTTP {self.status}{how}: {brief(said) if said else self.excerpt}"

    @property
    def excerpt(self) -> str:
        return brief(self.body.strip() if self.json is None else self.json) if self.body else "an empty body"

    @cached_property
    def schema_errors(self) -> list[SchemaError]:
        return find_errors(self.stream, self.message)

    # The message

    @cached_property
    def message(self) -> Json | None:
        """The reply of either form; from a damaged stream, as much as can be recovered."""
        if self.stream:
            return accumulate(self.stream) if self.stream.start or self.stream.blocks else None
        return self.json if self.is_reply and self.is_accepted else None

    def field(self, key: str) -> Any:
        return as_object(self.message).get(key)

    @cached_property
    def content(self) -> list[Json]:
        return as_objects(self.field("content"))

    def blocks(self, block_type: str) -> list[Json]:
        return self._blocks_by_type.get(block_type, [])

    @cached_property
    def _blocks_by_type(self) -> dict[str, list[Json]]:
        return by_type(self.content)

    @cached_property
    def text(self) -> str:
        return text_in(self.content)

    @cached_property
    def prefill(self) -> str:
        last = self.sent.messages[-1] if self.sent.messages else {}
        content = last.get("content") if last.get("role") == "assistant" else ""
        return as_text(content) or "".join(as_text(block.get("text")) for block in as_objects(content))

    @property
    def new_text(self) -> str:
        """What the model wrote; some servers put the prefill before it."""
        return self.text.lstrip().removeprefix(self.prefill)

    @property
    def thoughts(self) -> list[Json]:
        return [*self.blocks("thinking"), *self.blocks("redacted_thinking")]

    @property
    def stop_reason(self) -> str:
        return as_text(self.field("stop_reason"))

    @cached_property
    def usage(self) -> Json:
        """The final counts, or nothing where a stream never delivered them."""
        if self.stream and not self.stream.is_resumed_program:
            deltas = self.stream.message_deltas
            if not deltas or as_count(deltas[-1].part("usage").get("output_tokens")) is None:
                return {}
        return as_object(self.field("usage"))

    @property
    def input_tokens(self) -> int | None:
        """All of the prompt, cached or not."""
        return total_input(self.usage)

    @property
    def cache_read(self) -> int:
        return as_count(self.usage.get("cache_read_input_tokens")) or 0

    @property
    def cache_written(self) -> int:
        return as_count(self.usage.get("cache_creation_input_tokens")) or 0

    @property
    def output_tokens(self) -> int | None:
        return as_count(self.usage.get("output_tokens"))

    @cached_property
    def has_server_side_work(self) -> bool:
        """The server may have run the model several times or not at all, so usage bounds do not hold."""
        return (
            any(self.sent.body.get(key) for key in _SERVER_SIDE_FIELDS)
            or any(
                type_of(block) not in _PLAIN_BLOCKS or is_called_by_program(block) for block in self.content
            )
            or len(as_list(self.usage.get("iterations"))) > 1
            or any(as_object(self.usage.get("server_tool_use")).values())
        )
