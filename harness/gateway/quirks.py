"""Awkward but legal ways for a backend to send a reply. Each entry is a case and a rule."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest

from msgconform.harness.exchange.backend import Api, BackendExchange
from msgconform.harness.gateway import replies
from msgconform.harness.gateway.comparison.differences import Aspect
from msgconform.harness.gateway.protocols.base import (
    BackendRequest,
    BackendResponse,
    Step,
    backend_request_of,
)
from msgconform.harness.gateway.rendering import DONE, Item, completion, events_of, plainly, streaming
from msgconform.harness.target.outgoing import encode
from msgconform.harness.wire.values import Json, as_object, as_objects, type_of

Edit = Callable[[list[Item]], list[Item]]
# Bytes that follow each other at once would reach the gateway together.
_BREATH_SECONDS = 0.003
_LATE_SECONDS = 0.3
_CONTENT = (Aspect.TEXT, Aspect.CALLS)


def _as_it_is(items: list[Item]) -> list[Item]:
    return items


@dataclass(frozen=True)
class Quirk:
    name: str
    # Completes "A reply arrives whole when the backend ...".
    does: str
    # How it changes a stream's events in each API; None where the API has no such form.
    in_messages: Edit | None = _as_it_is
    in_chat: Edit | None = _as_it_is
    on_the_wire: Callable[[BackendResponse, BackendRequest], BackendResponse] = lambda answer, _: answer
    in_completion: Callable[[Json], Json] | None = None
    reply: Callable[[], Json] = replies.mixed
    # The reply with which the gateway is tried first, sent plainly.
    control: Callable[[], Json] | None = None
    # What must be right in that try for this one to tell anything.
    about: tuple[Aspect, ...] = _CONTENT
    is_also_unstreamed: bool = False

    def obstacle(self, plain: BackendExchange) -> str | None:
        """Why a gateway that made this request cannot be shown the quirk."""
        call = backend_request_of(plain.api, plain.request)
        if not (call.wants_stream or self.is_also_unstreamed):
            return "the gateway does not ask its backend for a stream"
        if self.on_the_wire is _gzipped and not call.takes_gzip:
            return "the gateway does not accept gzip from its backend"
        if Aspect.USAGE in self.about and call.api is Api.CHAT and not call.wants_usage:
            return "the gateway does not ask its backend for usage"
        return None

    def exists_in(self, api: Api) -> bool:
        return (self.in_messages if api is Api.MESSAGES else self.in_chat) is not None


def awkwardly(name: str, message: Json, call: BackendRequest) -> BackendResponse:
    quirk = QUIRKS[name]
    edit = (quirk.in_messages if call.api is Api.MESSAGES else quirk.in_chat) or _as_it_is
    if call.wants_stream:
        return quirk.on_the_wire(streaming(edit(events_of(message, call)), call), call)
    answer = plainly(message, call)
    if quirk.in_completion and call.api is Api.CHAT:
        answer = replace(answer, steps=[encode(quirk.in_completion(completion(message, call)))])
    return quirk.on_the_wire(answer, call)


# On the wire


def _byte_by_byte(answer: BackendResponse, _: BackendRequest) -> BackendResponse:
    def steps() -> Iterator[Step]:
        for byte in answer.body:
            yield bytes([byte])
            if byte >= 0x80 or byte == ord("\n"):
                yield _BREATH_SECONDS

    return replace(answer, steps=list(steps()))


def _at_once(answer: BackendResponse, _: BackendRequest) -> BackendResponse:
    return replace(answer, steps=[answer.body])


def _gzipped(answer: BackendResponse, call: BackendRequest) -> BackendResponse:
    return replace(answer, is_gzipped=call.takes_gzip)


def _rewritten(
    pattern: bytes, replacement: bytes
) -> Callable[[BackendResponse, BackendRequest], BackendResponse]:
    def rewrite(answer: BackendResponse, _: BackendRequest) -> BackendResponse:
        steps = [re.sub(pattern, replacement, one) if isinstance(one, bytes) else one for one in answer.steps]
        return replace(answer, steps=steps)

    return rewrite


def _with_comments(items: list[Item]) -> list[Item]:
    return [one for item in items for one in (b": keep-alive\n\n", item)]


# Messages


def _with_empty_deltas(items: list[Item]) -> list[Item]:
    edited: list[Item] = []
    for item in items:
        delta = as_object(as_object(item).get("delta"))
        for key in {"text", "thinking", "partial_json"} & set(delta):
            edited.append(as_object(item) | {"delta": delta | {key: ""}})
        edited.append(item)
    return edited


def _with_input_in_one_delta(items: list[Item]) -> list[Item]:
    edited: list[Item] = []
    for item in items:
        delta, before = (as_object(as_object(one).get("delta")) for one in (item, edited and edited[-1]))
        if "partial_json" in delta and "partial_json" in before:
            before["partial_json"] += delta["partial_json"]
        else:
            edited.append(item)
    return edited


def _with_two_message_deltas(items: list[Item]) -> list[Item]:
    *before, last, stop = items
    earlier = as_object(last) | {"usage": as_object(last)["usage"] | {"output_tokens": 2}}
    return [*before, earlier, last, stop]


def _with_late_message_delta(items: list[Item]) -> list[Item]:
    return [*items[:-2], _LATE_SECONDS, {"type": "ping"}, *items[-2:]]


def _with_output_count_alone(items: list[Item]) -> list[Item]:
    return [
        item | {"usage": {"output_tokens": item["usage"]["output_tokens"]}}
        if isinstance(item, dict) and type_of(item) == "message_delta"
        else item
        for item in items
    ]


# Chat Completions


def _choice(item: Item) -> Json:
    return next(iter(as_objects(as_object(item).get("choices"))), {})


def _call_part(item: Item) -> Json:
    return next(iter(as_objects(as_object(_choice(item).get("delta")).get("tool_calls"))), {})


def _chunk(like: Item, delta: Json) -> Json:
    return as_object(like) | {"choices": [{"index": 0, "delta": delta, "finish_reason": None}]}


def _finish_at(items: list[Item]) -> int:
    return next(position for position, item in enumerate(items) if _choice(item).get("finish_reason"))


def _with_empty_chunks(items: list[Item]) -> list[Item]:
    """Azure opens with no choices; others fill each delta's unused keys, or send none at all."""
    edited: list[Item] = [as_object(items[0]) | {"choices": []}]
    for item in items[: _finish_at(items)]:
        delta = {"content": None, "tool_calls": []} | _choice(item)["delta"]
        edited += [_chunk(item, delta), _chunk(item, {}), _chunk(item, {"content": ""})]
    return [*edited, *items[_finish_at(items) :]]


def _interleaved(items: list[Item]) -> list[Item]:
    first, second = ([item for item in items if _call_part(item).get("index") == index] for index in (0, 1))
    mixed = [item for pair in zip_longest(first, second) for item in pair if item]
    return [*items[: items.index(first[0])], *mixed, *items[_finish_at(items) :]]


def _with_text_inside_a_call(items: list[Item]) -> list[Item]:
    start = next(position for position, item in enumerate(items) if _call_part(item))
    return [*items[: start - 1], *items[start : start + 3], items[start - 1], *items[start + 3 :]]


def _with_calls_in_one_chunk(items: list[Item]) -> list[Item]:
    calls: dict[int, Json] = {}
    for part in filter(None, map(_call_part, items)):
        if (known := calls.setdefault(part["index"], part)) is not part:
            known["function"]["arguments"] += part["function"]["arguments"]
    others = [item for item in items if not _call_part(item)]
    at = _finish_at(others)
    return [*others[:at], _chunk(items[0], {"tool_calls": list(calls.values())}), *others[at:]]


def _with_shared_chunks(items: list[Item]) -> list[Item]:
    """The first piece of each kind comes with the last of the kind before."""
    edited = items[:2]
    for item in items[2 : _finish_at(items)]:
        before, delta = _choice(edited[-1])["delta"], _choice(item)["delta"]
        if before.keys().isdisjoint(delta):
            edited[-1] = _chunk(item, before | delta)
        else:
            edited.append(item)
    return [*edited, *items[_finish_at(items) :]]


def _with_late_usage(items: list[Item]) -> list[Item]:
    after = _finish_at(items) + 1
    return [*items[:after], _LATE_SECONDS, *items[after:]]


def _without_usage(items: list[Item]) -> list[Item]:
    return [item for item in items if "usage" not in as_object(item)]


def _with_finish_twice(items: list[Item]) -> list[Item]:
    """The second comes with the usage, as OpenRouter sends it."""
    at = _finish_at(items)
    return [*items[: at + 1], as_object(items[-2]) | {"choices": [_choice(items[at])]}, DONE]


def _with_finish_on_last_text(items: list[Item]) -> list[Item]:
    at = _finish_at(items)
    last = _choice(items[at]) | {"delta": _choice(items[at - 1])["delta"]}
    return [*items[: at - 1], as_object(items[-2]) | {"choices": [last]}, DONE]


def _finished_with_stop(chunk: Json) -> Json:
    return chunk | {"choices": [_choice(chunk) | {"finish_reason": "stop"}]}


def _with_stop_after_calls(items: list[Item]) -> list[Item]:
    at = _finish_at(items)
    return [*items[:at], _finished_with_stop(as_object(items[at])), *items[at + 1 :]]


_ALL = (
    Quirk("byte-by-byte", "sends one byte at a time", on_the_wire=_byte_by_byte, reply=replies.foreign),
    Quirk("one-chunk", "sends the whole stream in one chunk", on_the_wire=_at_once),
    Quirk("gzip", "compresses it with gzip", on_the_wire=_gzipped, is_also_unstreamed=True),
    Quirk("comments", "puts comments between its events", _with_comments, _with_comments),
    Quirk("crlf", "ends its lines with CRLF", on_the_wire=_rewritten(rb"\n", b"\r\n")),
    Quirk(
        "no-space", "writes no space after data:", on_the_wire=_rewritten(rb"(?m)^(event|data): ", rb"\1:")
    ),
    Quirk("long-line", "sends 100 KB in one event", reply=replies.long, control=replies.short),
    Quirk(
        "line-separators",
        "leaves U+2028 and U+0085 unescaped in its text",
        reply=replies.separated,
        control=replies.short,
    ),
    Quirk("empty-deltas", "sends empty deltas", _with_empty_deltas, _with_empty_chunks),
    Quirk(
        "empty-reply",
        "has nothing to say",
        reply=replies.empty,
        control=replies.short,
        is_also_unstreamed=True,
    ),
    Quirk("interleaved-calls", "interleaves the fragments of two calls", None, _interleaved),
    Quirk("text-between-calls", "writes text between two calls", reply=replies.parted, control=replies.mixed),
    Quirk("text-inside-call", "writes text between the fragments of a call", None, _with_text_inside_a_call),
    Quirk("whole-calls", "sends arguments in one piece", _with_input_in_one_delta, _with_calls_in_one_chunk),
    Quirk(
        "shared-chunks",
        "puts reasoning and text, or text and a call, in one chunk",
        None,
        _with_shared_chunks,
        reply=replies.reasoned,
    ),
    Quirk(
        "foreign-call-ids",
        "names its calls like functions.get_weather:0",
        None,
        reply=replies.foreign_ids,
        control=replies.mixed,
        is_also_unstreamed=True,
    ),
    Quirk(
        "stop-after-calls",
        "gives the finish reason stop after a call",
        None,
        _with_stop_after_calls,
        in_completion=_finished_with_stop,
        about=(Aspect.STOP,),
        is_also_unstreamed=True,
    ),
    Quirk(
        "repeated-finish",
        "gives its finish reason twice",
        _with_two_message_deltas,
        _with_finish_twice,
        about=(Aspect.STOP,),
    ),
    Quirk(
        "finish-with-text",
        "puts its last text, its finish reason and its usage in one chunk",
        None,
        _with_finish_on_last_text,
        reply=replies.short,
    ),
    Quirk(
        "late-usage",
        "sends its usage late",
        _with_late_message_delta,
        _with_late_usage,
        about=(Aspect.USAGE,),
    ),
    Quirk(
        "missing-usage",
        "gives no usage or, in the Messages API, only the output count at the end",
        _with_output_count_alone,
        _without_usage,
        in_completion=lambda whole: {key: value for key, value in whole.items() if key != "usage"},
        is_also_unstreamed=True,
    ),
    Quirk("no-done", "ends without [DONE]", None, lambda items: items[:-1], about=(Aspect.STOP,)),
)
QUIRKS = {quirk.name: quirk for quirk in _ALL}
