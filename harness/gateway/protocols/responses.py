"""OpenAI's Responses API, after the types of its official SDK."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count
from typing import Any, ClassVar

from msgconform.harness.exchange.backend import BackendExchange
from msgconform.harness.gateway.protocols import translation
from msgconform.harness.gateway.protocols.base import (
    COMMON_QUIRKS,
    LATE_SECONDS,
    OPAQUE_STATE,
    SSE_QUIRKS,
    BackendRequest,
    BackendResponse,
    Capability,
    Edit,
    Item,
    Protocol,
    fragments,
    new_id,
)
from msgconform.harness.gateway.providers import Provider
from msgconform.harness.wire.blocks import text_block
from msgconform.harness.wire.values import Json, as_object, as_objects, as_text, type_of

_INCOMPLETE = {"max_tokens": "max_output_tokens", "refusal": "content_filter"}
_ARGUMENTS = "response.function_call_arguments"
# For each type of part: the name of its events, and the key of its words.
_PARTS = {
    "output_text": ("response.output_text", "text"),
    "refusal": ("response.refusal", "refusal"),
    "summary_text": ("response.reasoning_summary_text", "text"),
}


# Requests


def _turn(item: Json) -> Json:
    match type_of(item) or "message":
        case "message":
            role = item.get("role")
            return {
                "role": "system" if role == "developer" else role,
                "content": _blocks(item.get("content")),
            }
        case "function_call":
            call = translation.call_block(item.get("call_id"), item.get("name"), item.get("arguments"))
            return {"role": "assistant", "content": [call]}
        case "function_call_output":
            result = translation.result_block(item.get("call_id"), _blocks(item.get("output")))
            return {"role": "user", "content": [result]}
        case "reasoning" | "item_reference":
            parts = [*as_objects(item.get("summary")), *as_objects(item.get("content"))]
            return {
                "role": "assistant",
                "content": translation.thinking_blocks(*(one.get("text") for one in parts)),
            }
    return {"role": "user", "content": [translation.unknown_block(item, Responses.name)]}


def _blocks(content: Any) -> list[Json]:
    return [text_block(content)] if isinstance(content, str) else list(map(_block, as_objects(content)))


def _block(part: Json) -> Json:
    match type_of(part):
        case "input_text" | "output_text" | "refusal":
            return text_block(part.get("text", part.get("refusal")))
        case "input_image" if not part.get("file_id"):
            return translation.linked_block("image", part.get("image_url"))
        case "input_file" | "input_image":
            return translation.file_block(part)
    return translation.unknown_block(part, Responses.name)


# Replies


def _items(message: Json, request: BackendRequest) -> Iterator[Json]:
    reasoning = as_object(request.body.get("reasoning"))
    # The words of the reasoning come only on request.
    is_shown = reasoning.get("summary") or reasoning.get("generate_summary")
    for block in message["content"]:
        match block["type"]:
            case "text":
                part = {"type": "output_text", "text": block["text"], "annotations": [], "logprobs": []}
                said = {"type": "message", "role": "assistant", "content": [part]}
                yield {"id": new_id("msg_"), "status": "completed", **said}
            case "thinking":
                summary = [{"type": "summary_text", "text": block["thinking"]}] if is_shown else []
                yield {
                    "id": new_id("rs_"),
                    "type": "reasoning",
                    "summary": summary,
                    "encrypted_content": OPAQUE_STATE,
                }
            case "tool_use":
                call = {"call_id": block["id"].replace("toolu_", "call_"), "name": block["name"]}
                call["arguments"] = translation.arguments_of(block)
                yield {"id": new_id("fc_"), "type": "function_call", "status": "completed", **call}


def _stream_of(response: Json) -> Iterator[Item]:
    opening: Json = response | {
        "status": "in_progress",
        "output": [],
        "usage": None,
        "incomplete_details": None,
    }
    yield {"type": "response.created", "response": opening}
    yield {"type": "response.in_progress", "response": opening}
    for index, item in enumerate(response["output"]):
        yield from ({**event, "output_index": index} for event in _item_events(item))
    yield {"type": f"response.{response['status']}", "response": response}


def _item_events(item: Json) -> Iterator[Json]:
    unfilled: Json = {
        "content": [],
        "summary": [],
        "arguments": "",
        "status": "in_progress",
        "encrypted_content": None,
    }
    yield {"type": "response.output_item.added", "item": {key: unfilled.get(key, item[key]) for key in item}}
    own = {"item_id": item["id"]}
    if type_of(item) == "function_call":
        yield from (
            {"type": f"{_ARGUMENTS}.delta", "delta": one, **own} for one in fragments(item["arguments"])
        )
        yield {"type": f"{_ARGUMENTS}.done", "name": item["name"], "arguments": item["arguments"], **own}
    for holder, wrapper in (
        ("content", "response.content_part"),
        ("summary", "response.reasoning_summary_part"),
    ):
        for number, part in enumerate(item.get(holder, ())):
            name, key = _PARTS[part["type"]]
            place = own | {f"{holder}_index": number}
            logprobs: Json = {"logprobs": []} if "logprobs" in part else {}
            yield {"type": f"{wrapper}.added", "part": part | {key: ""}, **place}
            yield from (
                {"type": f"{name}.delta", "delta": one, **place, **logprobs} for one in fragments(part[key])
            )
            yield {"type": f"{name}.done", key: part[key], **place, **logprobs}
            yield {"type": f"{wrapper}.done", "part": part, **place}
    yield {"type": "response.output_item.done", "item": item}


def _failed(response: Json, text: str) -> Json:
    return response | {"status": "failed", "usage": None, "error": {"code": "server_error", "message": text}}


# Quirks


def _of_the_response(change: Callable[[Json], Json]) -> Edit:
    return lambda items: list(_stream_of(change(as_object(items[-1])["response"])))


def _without_usage(response: Json) -> Json:
    return response | {"usage": None}


def _as_refusal(response: Json) -> Json:
    said = response["output"][0]
    return response | {
        "output": [said | {"content": [{"type": "refusal", "refusal": said["content"][0]["text"]}]}]
    }


def _with_empty_deltas(items: list[Item]) -> list[Item]:
    events = map(as_object, items)
    return [
        one for event in events for one in ([event | {"delta": ""}, event] if "delta" in event else [event])
    ]


def _with_arguments_in_one_delta(items: list[Item]) -> list[Item]:
    edited: list[Json] = []
    for event in map(as_object, items):
        if event["type"] == f"{_ARGUMENTS}.delta" == edited[-1]["type"]:
            edited[-1]["delta"] += event["delta"]
        else:
            edited.append(event)
    return [*edited]


class Responses(Protocol):
    name = "Responses"
    route = "/responses"
    count_route = "/responses/input_tokens"
    base_path = "/v1"
    capabilities = frozenset(
        {
            Capability.CALL_IDS,
            Capability.CALL_FRAGMENTS,
            Capability.LARGE_INTEGERS,
            Capability.SERIAL_CALLS,
            Capability.STRICT_TOOLS,
            Capability.ERROR_IN_A_200,
        }
    )
    most_tools = 128
    least_max_tokens = 16
    is_strict_by_default = True
    overflow = ("Your input exceeds the context window of this model.", "context_length_exceeded")
    stream_quirks: ClassVar[Mapping[str, Edit]] = {
        **COMMON_QUIRKS,
        **SSE_QUIRKS,
        "empty-deltas": _with_empty_deltas,
        "whole-calls": _with_arguments_in_one_delta,
        "late-usage": lambda items: [*items[:-1], LATE_SECONDS, items[-1]],
        "missing-usage": _of_the_response(_without_usage),
        "refusal-text": _of_the_response(_as_refusal),
    }
    whole_quirks: ClassVar[Mapping[str, Callable[[Json], Json]]] = {
        "missing-usage": _without_usage,
        "refusal-text": _as_refusal,
    }

    def unserved_use(self, body: Json) -> str | None:
        """The backend stores no conversation."""
        return next(
            (name for name in ("previous_response_id", "conversation", "background") if body.get(name)), None
        )

    def restate(self, body: Json) -> Json:
        given = body.get("input")
        items = [{"role": "user", "content": given}] if isinstance(given, str) else as_objects(given)
        system = [{"role": "system", "content": body["instructions"]}] if body.get("instructions") else []
        functions = (tool for tool in as_objects(body.get("tools")) if type_of(tool) == "function")
        return translation.restated(
            translation.joined_turns(map(_turn, [*system, *items])),
            as_object(as_object(body.get("text")).get("format")).get("schema"),
            max_tokens=body.get("max_output_tokens"),
            tools=[translation.tool_of(tool, tool.get("parameters")) for tool in functions],
            tool_choice=translation.openai_tool_choice(body, as_object(body.get("tool_choice")).get("name")),
            **{name: body.get(name) for name in ("temperature", "top_p")},
        )

    def asks_for_reasoning(self, body: Json) -> bool:
        reasoning = as_object(body.get("reasoning"))
        return bool(reasoning.get("effort") or reasoning.get("summary")) and reasoning.get("effort") != "none"

    def asks_for_least_reasoning(self, body: Json) -> bool:
        return as_object(body.get("reasoning")).get("effort") == "minimal"

    def hands_out_state(self, provider: Provider) -> bool:
        return True

    def whole(self, message: Json, request: BackendRequest) -> Json:
        prompt, cached, output, thought = translation.counts_of(message)
        reason = _INCOMPLETE.get(message["stop_reason"])
        return {
            "id": new_id("resp_"),
            "object": "response",
            "created_at": int(time.time()),
            "model": request.model,
            "status": "incomplete" if reason else "completed",
            "incomplete_details": {"reason": reason} if reason else None,
            "error": None,
            "output": list(_items(message, request)),
            "parallel_tool_calls": request.body.get("parallel_tool_calls") is not False,
            "tool_choice": request.body.get("tool_choice") or "auto",
            "tools": as_objects(request.body.get("tools")),
            "usage": {
                "input_tokens": prompt,
                "input_tokens_details": {"cached_tokens": cached, "cache_write_tokens": 0},
                "output_tokens": output,
                "output_tokens_details": {"reasoning_tokens": thought},
                "total_tokens": prompt + output,
            },
        }

    def events(self, message: Json, request: BackendRequest) -> list[Item]:
        return list(_stream_of(self.whole(message, request)))

    def streaming(self, items: Iterable[Item], request: BackendRequest) -> BackendResponse:
        numbers = count()
        numbered = (
            one | {"sequence_number": next(numbers)} if isinstance(one, dict) else one for one in items
        )
        return super().streaming(numbered, request)

    def carried_by(self, event: Json) -> str | None:
        return type_of(event) if event.get("delta") else None

    def read_reply(self, exchange: BackendExchange) -> Json:
        last = translation.objects_in(exchange.response.body)[-1]
        response = last.get("response", last)
        items, usage = response["output"], response["usage"]
        thought, text = (
            "".join(
                as_text(part.get("text") or part.get("refusal"))
                for item in items
                for part in item.get(holder, ())
            )
            for holder in ("summary", "content")
        )
        calls = [
            translation.call_block(item["call_id"], item["name"], item["arguments"])
            for item in items
            if "call_id" in item
        ]
        why = as_object(response["incomplete_details"]).get("reason")
        reason = next((ours for ours, theirs in _INCOMPLETE.items() if theirs == why), "end_turn")
        counts = usage and translation.usage_of(
            usage["input_tokens"], usage["input_tokens_details"]["cached_tokens"], usage["output_tokens"]
        )
        return translation.told(thought, text, calls, reason, counts or {})

    def count(self, tokens: int) -> Json:
        return {"object": "response.input_tokens", "input_tokens": tokens}

    def error(self, status: int, text: str, code: str | None = None) -> Json:
        return translation.openai_error(status, text, code)

    def refusal(self, status: int, text: str, code: str | None = None) -> BackendResponse:
        return super().refusal(503 if status == 529 else status, text, code)

    def error_events(self, text: str, sent: list[Item]) -> list[Item]:
        return [
            {"type": "error", "code": "server_error", "message": text, "param": None},
            {"type": "response.failed", "response": _failed(as_object(sent[0])["response"], text)},
        ]

    def error_in_a_200(self, text: str, request: BackendRequest) -> Json:
        nothing: Json = {"content": [], "stop_reason": None, "usage": {"input_tokens": 0, "output_tokens": 0}}
        return _failed(self.whole(nothing, request), text)

    def error_in(self, body: Json) -> Json:
        return super().error_in(as_object(body.get("response", body)))
