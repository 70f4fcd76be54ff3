"""The Messages API as a backend's protocol. It carries everything."""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from msgconform.harness.exchange.backend import BackendExchange
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Exchange
from msgconform.harness.gateway.protocols import translation
from msgconform.harness.gateway.protocols.base import (
    COMMON_QUIRKS,
    LATE_SECONDS,
    SSE_QUIRKS,
    BackendRequest,
    Capability,
    Edit,
    Item,
    Protocol,
    fragments,
    new_id,
)
from msgconform.harness.wire.values import Json, as_object, type_of

_ERROR_TYPES = {
    400: "invalid_request_error",
    404: "not_found_error",
    405: "invalid_request_error",
    429: "rate_limit_error",
    529: "overloaded_error",
}


# Replies


def _message(message: Json, request: BackendRequest) -> Json:
    frame = {"id": new_id("msg_"), "type": "message", "role": "assistant", "model": request.model}
    return frame | {"stop_sequence": None} | message


def _events(message: Json, request: BackendRequest) -> Iterator[Item]:
    whole = _message(message, request)
    ending = {key: whole[key] for key in ("stop_reason", "stop_sequence", "stop_details") if key in whole}
    opening: Json = dict.fromkeys(ending) | {"content": [], "usage": whole["usage"] | {"output_tokens": 1}}
    yield {"type": "message_start", "message": whole | opening}
    for index, block in enumerate(whole["content"]):
        start, deltas = _block_in_parts(block)
        yield {"type": "content_block_start", "index": index, "content_block": start}
        yield from ({"type": "content_block_delta", "index": index, "delta": delta} for delta in deltas)
        yield {"type": "content_block_stop", "index": index}
    counts = {name: count for name, count in whole["usage"].items() if "_tokens" in name}
    yield {"type": "message_delta", "delta": ending, "usage": counts}
    yield {"type": "message_stop"}


def _block_in_parts(block: Json) -> tuple[Json, Sequence[Json]]:
    match block["type"]:
        case "text":
            return block | {"text": ""}, _deltas("text_delta", "text", block["text"])
        case "thinking":
            seal = {"type": "signature_delta", "signature": block["signature"]}
            deltas = [*_deltas("thinking_delta", "thinking", block["thinking"]), seal]
            return block | {"thinking": "", "signature": ""}, deltas
        case "tool_use":
            arguments = translation.arguments_of(block) if block["input"] else ""
            first = {"type": "input_json_delta", "partial_json": ""}
            return block | {"input": {}}, [first, *_deltas("input_json_delta", "partial_json", arguments)]
    return block, []


def _deltas(kind: str, key: str, text: str) -> list[Json]:
    return [{"type": kind, key: fragment} for fragment in fragments(text)]


# Quirks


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
    return [*items[:-2], LATE_SECONDS, {"type": "ping"}, *items[-2:]]


def _with_output_count_alone(items: list[Item]) -> list[Item]:
    return [
        item | {"usage": {"output_tokens": item["usage"]["output_tokens"]}}
        if isinstance(item, dict) and type_of(item) == "message_delta"
        else item
        for item in items
    ]


class Messages(Protocol):
    name = "Messages"
    route = "/messages"
    capabilities = frozenset(Capability) - {Capability.ERROR_IN_A_200}
    request_id_header = "request-id"
    overflow = ("prompt is too long: 213462 tokens > 200000 maximum", None)
    stream_quirks: ClassVar[Mapping[str, Edit]] = {
        **COMMON_QUIRKS,
        **SSE_QUIRKS,
        "empty-deltas": _with_empty_deltas,
        "whole-calls": _with_input_in_one_delta,
        "repeated-finish": _with_two_message_deltas,
        "late-usage": _with_late_message_delta,
        "missing-usage": _with_output_count_alone,
    }

    def restate(self, body: Json) -> Json:
        return body

    def asks_for_reasoning(self, body: Json) -> bool:
        return type_of(body.get("thinking")) in ("enabled", "adaptive")

    def whole(self, message: Json, request: BackendRequest) -> Json:
        return _message(message, request)

    def events(self, message: Json, request: BackendRequest) -> list[Item]:
        return list(_events(message, request))

    def carried_by(self, event: Json) -> str | None:
        delta = as_object(event.get("delta"))
        return next((key for key in ("text", "partial_json", "thinking") if delta.get(key)), None)

    def read_reply(self, exchange: BackendExchange) -> Json | None:
        return ParsedExchange(
            Exchange("backend", Endpoint.MESSAGES, exchange.request, exchange.response)
        ).message

    def error(self, status: int, text: str, code: str | None = None) -> Json:
        return {"type": "error", "error": {"type": _ERROR_TYPES.get(status, "api_error"), "message": text}}
