"""Faults in usage figures and token counts."""

from collections.abc import Callable
from dataclasses import replace

from msgconform.mock_server.api.exchange import Exchange
from msgconform.mock_server.behaviours.faults.fault import Fault, without_fields
from msgconform.mock_server.behaviours.faults.segments import on_events
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Request
from msgconform.mock_server.model.reply import InputUsage, Reply


def _on_input(alter: Callable[[InputUsage], InputUsage]) -> Callable[[Reply, Request], Reply]:
    def stage(reply: Reply, _: Request) -> Reply:
        usage = reply.usage
        altered = replace(usage, opening_input=alter(usage.opening_input), input=alter(usage.input))
        return replace(reply, usage=altered)

    return stage


def _count_cache_twice(usage: InputUsage) -> InputUsage:
    cached = usage.cache_read + usage.cache_write_5m + usage.cache_write_1h
    return replace(usage, uncached=usage.uncached + cached)


def _hide_hits(usage: InputUsage) -> InputUsage:
    return replace(usage, uncached=usage.uncached + usage.cache_read, cache_read=0)


def _hide_count_route(exchange: Exchange) -> None:
    if exchange.api_path == "/v1/messages/count_tokens":
        raise ApiError("Not found", 404)


FAULTS = (
    Fault(
        "start-usage-zero",
        "Any stream",
        "`message_start` has `input_tokens: 0`; `message_delta` is right",
        events=on_events("message_start", lambda event: event["message"]["usage"].update(input_tokens=0)),
    ),
    Fault(
        "delta-usage-missing",
        "Any stream",
        "`message_delta` has no `usage`",
        events=on_events("message_delta", lambda event: event.pop("usage")),
    ),
    Fault(
        "cache-hits-unreported",
        "A cache read",
        "The read count is 0, and those tokens are in `input_tokens`. Writes are still reported",
        reply=_on_input(_hide_hits),
    ),
    Fault(
        "cache-double-counted",
        "A cache read or write",
        "The cached tokens are in `input_tokens` too",
        reply=_on_input(_count_cache_twice),
    ),
    Fault("count-tokens-404", "Any token count, with or without `?beta=true`", "404", gate=_hide_count_route),
    Fault(
        "count-ignores-tools-system",
        "A token count",
        "`system` and `tools` are not counted",
        count=lambda request: without_fields(request, "system", "tools", "tool_choice"),
    ),
)
