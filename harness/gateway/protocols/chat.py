"""OpenAI's Chat Completions, which most other servers imitate, each with additions of its own."""

import json
import time
from collections.abc import Callable, Iterator, Mapping
from itertools import zip_longest
from typing import Any, ClassVar

from msgconform.harness.exchange.backend import BackendExchange
from msgconform.harness.gateway.protocols import translation
from msgconform.harness.gateway.protocols.base import (
    COMMON_QUIRKS,
    LATE_SECONDS,
    OPAQUE_STATE,
    SSE_QUIRKS,
    BackendRequest,
    Capability,
    Edit,
    Item,
    Protocol,
    fragments,
    new_id,
    unchanged,
)
from msgconform.harness.gateway.providers import Provider
from msgconform.harness.wire.blocks import text_block
from msgconform.harness.wire.values import Json, as_object, as_objects, as_text, type_of

_DONE = b"data: [DONE]\n\n"
_FINISH_REASONS = {"max_tokens": "length", "tool_use": "tool_calls", "refusal": "content_filter"}
_STOP_REASONS = {
    "stop": "end_turn",
    "tool_calls": "end_turn",
    "length": "max_tokens",
    "content_filter": "refusal",
}
_REASONING_KEYS = ("reasoning_content", "reasoning")


# Requests


def _turn(turn: Json) -> Json:
    role, content = turn.get("role"), turn.get("content")
    blocks = [text_block(content)] if isinstance(content, str) else list(map(_block, as_objects(content)))
    if role == "tool":
        result = translation.result_block(turn.get("tool_call_id"), blocks, is_error=turn.get("is_error"))
        return {"role": "user", "content": [result]}
    thinking = translation.thinking_blocks(*map(turn.get, _REASONING_KEYS))[
        :1
    ] or translation.thinking_blocks(
        *(block.get("thinking") for block in as_objects(turn.get("thinking_blocks")))
    )
    calls = [
        translation.call_block(call.get("id"), _function(call).get("name"), _function(call).get("arguments"))
        for call in as_objects(turn.get("tool_calls"))
    ]
    return {"role": "system" if role == "developer" else role, "content": [*thinking, *blocks, *calls]}


def _function(holder: Any) -> Json:
    return as_object(as_object(holder).get("function"))


def _block(part: Json) -> Json:
    match type_of(part):
        case "text":
            return text_block(part.get("text"))
        case "image_url":
            given = part.get("image_url")
            return translation.linked_block("image", as_text(given) or as_text(as_object(given).get("url")))
        case "file":
            return translation.file_block(as_object(part.get("file")))
    return translation.unknown_block(part, ChatCompletions.name)


# Replies


def _deltas(blocks: list[Json], provider: Provider) -> Iterator[Json]:
    yield {"role": "assistant", "content": ""}
    calls = 0
    for block in blocks:
        match block["type"]:
            case "text":
                yield from ({"content": fragment} for fragment in fragments(block["text"]))
            case "thinking" if key := provider.reasoning_key:
                yield from ({key: fragment} for fragment in fragments(block["thinking"]))
            case "tool_use":
                yield {"tool_calls": [{"index": calls, **_tool_call(block, "", provider, calls)}]}
                for fragment in fragments(translation.arguments_of(block)):
                    yield {"tool_calls": [{"index": calls, "function": {"arguments": fragment}}]}
                calls += 1


def _envelope(kind: str, request: BackendRequest) -> Json:
    return {"id": new_id("chatcmpl-"), "object": kind, "created": int(time.time()), "model": request.model}


def _joined(blocks: list[Json], kind: str) -> str:
    return "".join(block[kind] for block in blocks if block["type"] == kind)


def _tool_call(block: Json, arguments: str, provider: Provider, position: int) -> Json:
    function = {"name": block["name"], "arguments": arguments}
    call = {"id": block["id"].replace("toolu_", "call_"), "type": "function", "function": function}
    is_signed = provider.signs_calls and position == 0
    return call | ({"extra_content": {"google": {"thought_signature": OPAQUE_STATE}}} if is_signed else {})


def _finish(message: Json, provider: Provider) -> Json:
    sequence = provider.names_stop_sequence and message.get("stop_sequence")
    named = {"stop_reason": sequence} if sequence else {}
    return {"finish_reason": _FINISH_REASONS.get(message["stop_reason"], "stop"), **named}


def _usage(message: Json) -> Json:
    prompt, cached, output, thought = translation.counts_of(message)
    return {
        "prompt_tokens": prompt,
        "completion_tokens": output,
        "total_tokens": prompt + output,
        "prompt_tokens_details": {"cached_tokens": cached},
        "completion_tokens_details": {"reasoning_tokens": thought},
    }


# Quirks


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


def _whole_calls(items: list[Item]) -> list[Json]:
    calls: dict[int, Json] = {}
    for part in filter(None, map(_call_part, items)):
        if (known := calls.setdefault(part["index"], part)) is not part:
            known["function"]["arguments"] += part["function"]["arguments"]
    return list(calls.values())


def _with_call_chunks(items: list[Item], *chunks: list[Json]) -> list[Item]:
    others = [item for item in items if not _call_part(item)]
    at = _finish_at(others)
    return [*others[:at], *(_chunk(items[0], {"tool_calls": calls}) for calls in chunks), *others[at:]]


def _with_index_zero(items: list[Item]) -> list[Item]:
    return _with_call_chunks(items, *([call | {"index": 0}] for call in _whole_calls(items)))


def _without_index(items: list[Item]) -> list[Item]:
    calls = ({key: call[key] for key in call if key != "index"} for call in _whole_calls(items))
    return _with_call_chunks(items, *([call] for call in calls))


def _as_refusal(chunk: Json) -> Json:
    key = "message" if "message" in _choice(chunk) else "delta"
    if not (words := as_object(_choice(chunk).get(key)).get("content")):
        return chunk
    return chunk | {
        "choices": [_choice(chunk) | {key: _choice(chunk)[key] | {"content": None, "refusal": words}}]
    }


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
    return [*items[:after], LATE_SECONDS, *items[after:]]


def _without_usage(items: list[Item]) -> list[Item]:
    return [item for item in items if "usage" not in as_object(item)]


def _with_finish_twice(items: list[Item]) -> list[Item]:
    """The second comes with the usage, as OpenRouter sends it."""
    at = _finish_at(items)
    return [*items[: at + 1], as_object(items[-2]) | {"choices": [_choice(items[at])]}, _DONE]


def _with_finish_on_last_text(items: list[Item]) -> list[Item]:
    at = _finish_at(items)
    last = _choice(items[at]) | {"delta": _choice(items[at - 1])["delta"]}
    return [*items[: at - 1], as_object(items[-2]) | {"choices": [last]}, _DONE]


def _finished_with_stop(chunk: Json) -> Json:
    return chunk | {"choices": [_choice(chunk) | {"finish_reason": "stop"}]}


def _with_stop_after_calls(items: list[Item]) -> list[Item]:
    at = _finish_at(items)
    return [*items[:at], _finished_with_stop(as_object(items[at])), *items[at + 1 :]]


class ChatCompletions(Protocol):
    name = "Chat Completions"
    route = "/chat/completions"
    base_path = "/v1"
    capabilities = frozenset(
        {
            Capability.CALL_IDS,
            Capability.CALL_FRAGMENTS,
            Capability.LARGE_INTEGERS,
            Capability.SERIAL_CALLS,
            Capability.STRICT_TOOLS,
            # As OpenRouter does, having sent its status before the model failed.
            Capability.ERROR_IN_A_200,
        }
    )
    most_stop_sequences = 4
    most_tools = 128
    overflow = (
        "This model's maximum context length is 200000 tokens. However, your messages resulted in "
        "213462 tokens. Please reduce the length of the messages.",
        "context_length_exceeded",
    )
    stream_quirks: ClassVar[Mapping[str, Edit]] = {
        **COMMON_QUIRKS,
        **SSE_QUIRKS,
        "empty-deltas": _with_empty_chunks,
        "interleaved-calls": _interleaved,
        "text-inside-call": _with_text_inside_a_call,
        "whole-calls": lambda items: _with_call_chunks(items, _whole_calls(items)),
        "same-index": _with_index_zero,
        "no-index": _without_index,
        "shared-chunks": _with_shared_chunks,
        "foreign-call-ids": unchanged,
        "stop-after-calls": _with_stop_after_calls,
        "repeated-finish": _with_finish_twice,
        "finish-with-text": _with_finish_on_last_text,
        "late-usage": _with_late_usage,
        "missing-usage": _without_usage,
        "no-done": lambda items: items[:-1],
        "refusal-text": lambda items: [_as_refusal(one) if isinstance(one, dict) else one for one in items],
    }
    whole_quirks: ClassVar[Mapping[str, Callable[[Json], Json]]] = {
        "stop-after-calls": _finished_with_stop,
        "missing-usage": lambda whole: {key: value for key, value in whole.items() if key != "usage"},
        "refusal-text": _as_refusal,
    }

    def wants_usage(self, request: BackendRequest) -> bool:
        return as_object(request.body.get("stream_options")).get("include_usage") is True

    def restate(self, body: Json) -> Json:
        stop, functions = body.get("stop"), map(_function, as_objects(body.get("tools")))
        return translation.restated(
            list(map(_turn, as_objects(body.get("messages")))),
            as_object(as_object(body.get("response_format")).get("json_schema")).get("schema"),
            max_tokens=body.get("max_completion_tokens", body.get("max_tokens")),
            stop_sequences=[stop] if isinstance(stop, str) else stop,
            tools=[translation.tool_of(one, one.get("parameters")) for one in functions],
            tool_choice=translation.openai_tool_choice(body, _function(body.get("tool_choice")).get("name")),
            **{name: body.get(name) for name in ("temperature", "top_p", "top_k")},
        )

    def asks_for_reasoning(self, body: Json) -> bool:
        """In OpenAI's field, or in those of OpenRouter, DeepSeek, Qwen and vLLM."""
        reasoning, switches = (
            as_object(body.get("reasoning")),
            as_object(body.get("chat_template_kwargs")) | body,
        )
        effort = body.get("reasoning_effort") or reasoning.get("effort")
        return bool(
            (effort and effort != "none")
            or reasoning.get("enabled") is True
            or reasoning.get("max_tokens")
            or type_of(body.get("thinking")) in ("enabled", "adaptive")
            or True in (switches.get("enable_thinking"), switches.get("thinking"))
        )

    def names_stop_sequence(self, provider: Provider) -> bool:
        return provider.names_stop_sequence

    def shows_reasoning(self, provider: Provider) -> bool:
        return provider.reasoning_key is not None

    def hands_out_state(self, provider: Provider) -> bool:
        return provider.signs_calls

    def whole(self, message: Json, request: BackendRequest) -> Json:
        blocks, provider = message["content"], request.provider
        said: Json = {"role": "assistant", "content": _joined(blocks, "text")}
        if provider.reasoning_key and (thought := _joined(blocks, "thinking")):
            said[provider.reasoning_key] = thought
        uses = enumerate(block for block in blocks if type_of(block) == "tool_use")
        if calls := [
            _tool_call(use, translation.arguments_of(use), provider, number) for number, use in uses
        ]:
            said |= {"content": said["content"] or None, "tool_calls": calls}
        choice = {"index": 0, "message": said, **_finish(message, provider)}
        return _envelope("chat.completion", request) | {"choices": [choice], "usage": _usage(message)}

    def events(self, message: Json, request: BackendRequest) -> list[Item]:
        envelope = _envelope("chat.completion.chunk", request)
        return [
            *(_chunk(envelope, delta) for delta in _deltas(message["content"], request.provider)),
            envelope | {"choices": [{"index": 0, "delta": {}, **_finish(message, request.provider)}]},
            *([envelope | {"choices": [], "usage": _usage(message)}] if self.wants_usage(request) else []),
            _DONE,
        ]

    def carried_by(self, event: Json) -> str | None:
        delta = as_object(_choice(event).get("delta"))
        return next((key for key in ("content", "tool_calls", *_REASONING_KEYS) if delta.get(key)), None)

    def read_reply(self, exchange: BackendExchange) -> Json:
        text, thought, finish = "", "", ""
        usage: Json = {}
        calls: list[Json] = []
        for chunk in translation.objects_in(exchange.response.body):
            usage, choice = chunk.get("usage") or usage, _choice(chunk)
            said = choice.get("message") or choice.get("delta", {})
            text += as_text(said.get("content") or said.get("refusal"))
            thought += "".join(as_text(said.get(key)) for key in _REASONING_KEYS)
            finish = choice.get("finish_reason") or finish
            for part in as_objects(said.get("tool_calls")):
                # An id opens a call, whatever its index.
                if "id" in part:
                    calls.append(
                        {"type": "tool_use", "id": part["id"], "name": part["function"]["name"], "input": ""}
                    )
                calls[-1 if "id" in part else part["index"]]["input"] += part["function"]["arguments"]
        counts = usage and translation.usage_of(
            usage["prompt_tokens"],
            usage["prompt_tokens_details"]["cached_tokens"],
            usage["completion_tokens"],
        )
        calls = [call | {"input": json.loads(call["input"])} for call in calls]
        return translation.told(thought, text, calls, _STOP_REASONS.get(finish), counts)

    def error(self, status: int, text: str, code: str | None = None) -> Json:
        return translation.openai_error(status, text, code)
