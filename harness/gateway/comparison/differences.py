"""Compares the reply that the client got with the one that the backend sent, aspect by aspect."""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from functools import lru_cache
from itertools import groupby
from typing import Any

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import total_input
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.gateway.comparison.containment import Gap, gap_in, text_gap, without_defaults
from msgconform.harness.gateway.comparison.exchange import GatewayExchange
from msgconform.harness.gateway.comparison.pieces import canonical
from msgconform.harness.gateway.protocols.base import Capability
from msgconform.harness.wire.events import MEANINGFUL
from msgconform.harness.wire.stream import CUT_SHORT
from msgconform.harness.wire.values import Json, as_count, as_list, as_object, as_objects, as_text, type_of

# One entry for each comparison that could be made; None where the two agree.
Gaps = Iterator[Gap | None]
_CACHE_COUNTS = ("cache_read_input_tokens", "cache_creation_input_tokens")
_COMPARED_FIELDS = ("id", "type", "role", "model", "content", "stop_reason", "stop_sequence", "usage")
_PLAIN_BLOCKS = {"text", "thinking", "redacted_thinking", "tool_use"}


class Aspect(Enum):
    DELIVERY = auto()
    EVENTS = auto()
    TEXT = auto()
    THINKING = auto()
    SIGNATURES = auto()
    CALLS = auto()
    LARGE_INTEGERS = auto()
    CALL_IDS = auto()
    BLOCKS = auto()
    STOP = auto()
    USAGE = auto()
    CACHE = auto()
    FIELDS = auto()


@lru_cache(maxsize=4)
def differences(gateway: GatewayExchange) -> dict[Aspect, Gap | None]:
    """Without the aspects of which this exchange shows nothing."""
    parsed, told = gateway.parsed, gateway.told
    has_left = parsed.intent.purpose is Purpose.HANG_UP or (parsed.breakage and parsed.breakage.is_our_doing)
    if told is None or has_left:
        return {}
    if not parsed.is_accepted or parsed.message is None:
        return {Aspect.DELIVERY: Gap("the response", "the backend's reply", parsed.outcome)}
    # A gateway may get structured output by way of a tool, and hand the call on as text.
    if _blocks(told, "tool_use") and not gateway.sent.get("tools"):
        return {Aspect.DELIVERY: None}
    found = {aspect: list(compare(gateway, told)) for aspect, compare in _COMPARISONS.items()}
    return {Aspect.DELIVERY: None} | {
        aspect: next(filter(None, gaps), None) for aspect, gaps in found.items() if gaps
    }


def _blocks(message: Json, kind: str) -> list[Json]:
    return [block for block in as_objects(message.get("content")) if type_of(block) == kind]


def _joined(message: Json | None, kind: str) -> str:
    return "".join(as_text(block.get(kind)) for block in _blocks(message or {}, kind))


def _unless_equal(where: str, wanted: object, found: object) -> Gap | None:
    return None if canonical(wanted) == canonical(found) else Gap(where, brief(wanted), brief(found))


def _before_stop(gateway: GatewayExchange, text: str) -> str:
    """A gateway may apply the stop sequences itself."""
    stops = (
        stop for stop in map(as_text, as_list(gateway.sent.get("stop_sequences"))) if stop and stop in text
    )
    return text[: min(map(text.index, stops), default=len(text))]


def _is_cut_by_gateway(gateway: GatewayExchange, told: Json) -> bool:
    return _before_stop(gateway, _joined(told, "text")) != _joined(told, "text")


def _events(gateway: GatewayExchange, _: Json) -> Gaps:
    if stream := gateway.parsed.stream:
        for event in stream.events:
            if event.kind in MEANINGFUL and not (event.frame.name and event.json):
                yield Gap(event.label, "a name and its JSON in one frame", brief(event.frame.data))
        for step in stream.missteps:
            yield Gap(step.event.label, "events in their order", step.fault.name.lower().replace("_", " "))
        yield None


def _text(gateway: GatewayExchange, told: Json) -> Gaps:
    wanted, found = _joined(told, "text"), gateway.parsed.text
    if wanted or found:
        is_fine = found in (_before_stop(gateway, wanted), gateway.parsed.prefill + wanted)
        yield None if is_fine else text_gap("the text", wanted, found)


def _thinking(gateway: GatewayExchange, told: Json) -> Gaps:
    asked, wanted = as_object(gateway.sent.get("thinking")), _joined(told, "thinking")
    is_wanted = type_of(asked) in ("enabled", "adaptive") and asked.get("display") != "omitted"
    if wanted and (is_wanted or gateway.carries(Capability.SIGNED_THINKING)):
        yield text_gap("the thinking", wanted, _joined(gateway.parsed.message, "thinking"))


def _signatures(gateway: GatewayExchange, told: Json) -> Gaps:
    if not gateway.carries(Capability.SIGNED_THINKING):
        return
    for kind, key in (("thinking", "signature"), ("redacted_thinking", "data")):
        wanted, found = (
            [one.get(key) for one in _blocks(each, kind)] for each in (told, gateway.parsed.message or {})
        )
        # A thought that is lost whole is the other aspect's.
        if wanted and (found or not _joined(told, kind)):
            yield _unless_equal(f"the {key} of each {kind} block", wanted, found)


def _call_pairs(gateway: GatewayExchange, told: Json) -> list[tuple[Json, Json]]:
    wanted, found = _blocks(told, "tool_use"), gateway.parsed.blocks("tool_use")
    return list(zip(wanted, found, strict=True)) if len(wanted) == len(found) else []


def _calls(gateway: GatewayExchange, told: Json) -> Gaps:
    wanted, found = _blocks(told, "tool_use"), gateway.parsed.blocks("tool_use")
    is_serial = as_object(gateway.sent.get("tool_choice")).get("disable_parallel_tool_use")
    # Where the backend cannot be told so, the gateway may keep the first call only.
    if is_serial and len(found) == 1 and not gateway.carries(Capability.SERIAL_CALLS):
        wanted = wanted[:1]
    if len(wanted) != len(found) and not _is_cut_by_gateway(gateway, told):
        yield Gap("the number of calls", str(len(wanted)), str(len(found)))
    for number, (own, relayed) in enumerate(_call_pairs(gateway, told), start=1):
        yield _unless_equal(
            f"the name of call {number}", gateway.client_name(own.get("name")), relayed.get("name")
        )
    yield from _inputs(gateway, told, _rounded)


def _rounded(value: Any) -> Any:
    """As JavaScript reads it."""
    if isinstance(value, dict):
        return {key: _rounded(member) for key, member in value.items()}
    if isinstance(value, list):
        return [_rounded(member) for member in value]
    return float(value) if isinstance(value, int) and 2**53 < abs(value) < 2**1000 else value


def _inputs(gateway: GatewayExchange, told: Json, read: Callable[[Any], Any] = lambda value: value) -> Gaps:
    pairs = _call_pairs(gateway, told)
    for number, calls in enumerate(pairs[: -1 if told.get("stop_reason") in CUT_SHORT else None], start=1):
        wanted, found = (call.get("input") for call in calls)
        # Equal as numbers, so 1.0 may become 1; but true may not.
        is_same = read(wanted) == read(found) and not gap_in(read(wanted), read(found), "")
        yield None if is_same else Gap(f"the input of call {number}", brief(wanted), brief(found))


def _large_integers(gateway: GatewayExchange, told: Json) -> Gaps:
    inputs = [call.get("input") for call in _blocks(told, "tool_use")]
    if canonical(inputs) != canonical(_rounded(inputs)) and not any(_inputs(gateway, told, _rounded)):
        yield from _inputs(gateway, told)


def _is_another_of_its_ids(gateway: GatewayExchange, call_id: str) -> bool:
    """A call may have two, as in Responses."""
    return f'"id":"{call_id}"'.encode(errors="replace") in (gateway.attempt.response.body or b"")


def _earlier_call_ids(gateway: GatewayExchange) -> list[object]:
    turns = gateway.parsed.sent.messages
    return [call.get("id") for turn in turns for call in _blocks(turn, "tool_use")]


def _call_ids(gateway: GatewayExchange, told: Json) -> Gaps:
    for number, (own, relayed) in enumerate(_call_pairs(gateway, told), start=1):
        wanted, found = as_text(own.get("id")), as_text(relayed.get("id"))
        if gateway.carries(Capability.MESSAGES_CALL_IDS):
            yield _unless_equal(f"the id of call {number}", wanted, found)
        # An id that the Messages API would refuse, or has had, has to change, and a prefix may.
        elif wanted.isidentifier() and wanted not in _earlier_call_ids(gateway):
            yield (
                None
                if wanted.removeprefix("call_") in found or _is_another_of_its_ids(gateway, found)
                else _unless_equal(f"the id of call {number}", wanted, found)
            )


def _other_blocks(gateway: GatewayExchange, told: Json) -> Gaps:
    if not gateway.carries(Capability.ANY_BLOCK):
        return
    wanted, found = (
        [one for one in as_objects(each.get("content")) if one.get("text") != ""]
        for each in (told, gateway.parsed.message or {})
    )
    own_kinds, kinds = ([kind for kind, _ in groupby(map(type_of, blocks))] for blocks in (wanted, found))
    # The loss of every block of a plain kind is another aspect's.
    if len(own_kinds) > 1 and set(own_kinds) & _PLAIN_BLOCKS <= set(kinds):
        yield _unless_equal("the order of the blocks", own_kinds, kinds)
    if rest := _beyond_the_plain(wanted):
        yield gap_in(
            [*map(without_defaults, rest)], _beyond_the_plain(found), "the citations and other blocks"
        )


def _beyond_the_plain(blocks: list[Json]) -> list[Json]:
    citations = (citation for block in blocks for citation in as_objects(block.get("citations")))
    return [*(block for block in blocks if type_of(block) not in _PLAIN_BLOCKS), *citations]


def _stop(gateway: GatewayExchange, told: Json) -> Gaps:
    wanted, parsed = told.get("stop_reason"), gateway.parsed
    may_be_sequence = (
        not gateway.carries(Capability.STOP_SEQUENCE_REASON)
        and wanted == "end_turn"
        and gateway.sent.get("stop_sequences")
    )
    if parsed.stop_reason == "stop_sequence" and (may_be_sequence or _is_cut_by_gateway(gateway, told)):
        yield None
    else:
        yield _unless_equal("stop_reason", wanted, parsed.field("stop_reason"))
        yield gap_in(told.get("stop_sequence"), parsed.field("stop_sequence"), "stop_sequence")


def _has_cache_counts(usage: Json) -> bool:
    return any(usage.get(name) for name in _CACHE_COUNTS)


def _usage(gateway: GatewayExchange, told: Json) -> Gaps:
    if (wanted := as_object(told.get("usage"))) and not _is_cut_by_gateway(gateway, told):
        found = as_object(gateway.parsed.field("usage"))
        yield _unless_equal("usage.output_tokens", wanted.get("output_tokens"), found.get("output_tokens"))
        if not _has_cache_counts(wanted):
            yield _unless_equal("usage.input_tokens", wanted.get("input_tokens"), total_input(found))


def _cache(gateway: GatewayExchange, told: Json) -> Gaps:
    if _has_cache_counts(usage := as_object(told.get("usage"))) and not _is_cut_by_gateway(gateway, told):
        wanted, found = (
            {name: as_count(counts.get(name)) or 0 for name in ("input_tokens", *_CACHE_COUNTS)}
            for counts in (usage, as_object(gateway.parsed.field("usage")))
        )
        yield None if wanted == found else Gap("usage", _counts(wanted), _counts(found))


def _counts(counts: dict[str, int]) -> str:
    return "{:,} input tokens, {:,} read from the cache and {:,} written to it".format(*counts.values())


def _fields(gateway: GatewayExchange, told: Json) -> Gaps:
    if gateway.carries(Capability.ANY_FIELD):
        usage = as_object(told.get("usage"))
        rest = {name: value for name, value in told.items() if name not in _COMPARED_FIELDS}
        rest["usage"] = {name: value for name, value in usage.items() if not name.endswith("_tokens")}
        if any(rest.values()):
            yield gap_in(rest, gateway.parsed.message, "")


_COMPARISONS: dict[Aspect, Callable[[GatewayExchange, Json], Gaps]] = {
    Aspect.TEXT: _text,
    Aspect.THINKING: _thinking,
    Aspect.SIGNATURES: _signatures,
    Aspect.CALLS: _calls,
    Aspect.LARGE_INTEGERS: _large_integers,
    Aspect.CALL_IDS: _call_ids,
    Aspect.BLOCKS: _other_blocks,
    Aspect.EVENTS: _events,
    Aspect.STOP: _stop,
    Aspect.USAGE: _usage,
    Aspect.CACHE: _cache,
    Aspect.FIELDS: _fields,
}
