"""Writes a message, or an error, as a backend of either API would."""

import json
import re
import secrets
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

from msgconform.harness.exchange.backend import Api
from msgconform.harness.exchange.parsed import total_input
from msgconform.harness.gateway.protocols.base import BackendRequest, BackendResponse, Step
from msgconform.harness.target.outgoing import encode
from msgconform.harness.wire.values import Json, as_object, as_text, type_of

DONE = b"data: [DONE]\n\n"
# An event, or what goes between events.
Item = Json | Step

# White space travels alone, as it does from real models; gateways like to drop such deltas.
_FRAGMENT = re.compile(r"\s+|\S{1,7}")
_FINISH_REASONS = {"max_tokens": "length", "tool_use": "tool_calls", "refusal": "content_filter"}
_ERROR_TYPES = {
    400: ("invalid_request_error", "invalid_request_error"),
    404: ("not_found_error", "invalid_request_error"),
    405: ("invalid_request_error", "invalid_request_error"),
    429: ("rate_limit_error", "rate_limit_error"),
    529: ("overloaded_error", "server_error"),
}


def plainly(message: Json, call: BackendRequest) -> BackendResponse:
    if call.wants_stream:
        return streaming(events_of(message, call), call)
    whole = _message(message, call) if call.api is Api.MESSAGES else completion(message, call)
    return BackendResponse([encode(whole)], headers=request_id(call.api))


def streaming(items: Iterable[Item], call: BackendRequest) -> BackendResponse:
    steps = [_frame(item, call.api) if isinstance(item, dict) else item for item in items]
    return BackendResponse(steps, is_stream=True, headers=request_id(call.api))


def events_of(message: Json, call: BackendRequest) -> list[Item]:
    return list(_events(message, call) if call.api is Api.MESSAGES else _chunks(message, call))


def refusal(
    api: Api, status: int, text: str, headers: Mapping[str, str] | None = None, code: str | None = None
) -> BackendResponse:
    body = encode(error_of(api, status, text, code))
    return BackendResponse([body], status=status, headers={**request_id(api), **(headers or {})})


def error_of(api: Api, status: int, text: str, code: str | None = None) -> Json:
    own, foreign = _ERROR_TYPES.get(status, ("api_error", "server_error"))
    if api is Api.MESSAGES:
        return {"type": "error", "error": {"type": own, "message": text}}
    return {"error": {"message": text, "type": foreign, "param": None, "code": code}}


def request_id(api: Api) -> dict[str, str]:
    return {"request-id" if api is Api.MESSAGES else "x-request-id": new_id("req_")}


def new_id(prefix: str) -> str:
    return prefix + secrets.token_hex(12)


def _frame(event: Json, api: Api) -> bytes:
    name = f"event: {event['type']}\n" if api is Api.MESSAGES else ""
    return name.encode() + b"data: " + encode(event) + b"\n\n"


def _fragments(text: str) -> list[str]:
    """A long text is one fragment, as from a backend that holds its output back."""
    return _FRAGMENT.findall(text) if len(text) < 10_000 else [text]


def _arguments(call: Json) -> str:
    return json.dumps(call["input"], ensure_ascii=False)


# Messages


def _message(message: Json, call: BackendRequest) -> Json:
    frame = {"id": new_id("msg_"), "type": "message", "role": "assistant", "model": call.body.get("model")}
    return frame | {"stop_sequence": None} | message


def _events(message: Json, call: BackendRequest) -> Iterator[Item]:
    whole = _message(message, call)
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
            arguments = _arguments(block) if block["input"] else ""
            first = {"type": "input_json_delta", "partial_json": ""}
            return block | {"input": {}}, [first, *_deltas("input_json_delta", "partial_json", arguments)]
    return block, []


def _deltas(kind: str, key: str, text: str) -> list[Json]:
    return [{"type": kind, key: fragment} for fragment in _fragments(text)]


# Chat Completions


def completion(message: Json, call: BackendRequest) -> Json:
    blocks = message["content"]
    said: Json = {"role": "assistant", "content": _joined(blocks, "text")}
    if thought := _joined(blocks, "thinking"):
        said["reasoning_content"] = thought
    if calls := [_tool_call(block, _arguments(block)) for block in blocks if type_of(block) == "tool_use"]:
        said |= {"content": said["content"] or None, "tool_calls": calls}
    choice = {"index": 0, "message": said, **_finish(message)}
    return _envelope("chat.completion", call) | {"choices": [choice], "usage": _usage(message["usage"])}


def _chunks(message: Json, call: BackendRequest) -> Iterator[Item]:
    envelope = _envelope("chat.completion.chunk", call)
    for delta in _chunk_deltas(message["content"]):
        yield envelope | {"choices": [{"index": 0, "delta": delta, "finish_reason": None}]}
    yield envelope | {"choices": [{"index": 0, "delta": {}, **_finish(message)}]}
    if call.wants_usage:
        yield envelope | {"choices": [], "usage": _usage(message["usage"])}
    yield DONE


def _chunk_deltas(blocks: list[Json]) -> Iterator[Json]:
    yield {"role": "assistant", "content": ""}
    calls = 0
    for block in blocks:
        match block["type"]:
            case "text":
                yield from ({"content": fragment} for fragment in _fragments(block["text"]))
            case "thinking":
                yield from ({"reasoning_content": fragment} for fragment in _fragments(block["thinking"]))
            case "tool_use":
                yield {"tool_calls": [{"index": calls, **_tool_call(block, "")}]}
                for fragment in _fragments(_arguments(block)):
                    yield {"tool_calls": [{"index": calls, "function": {"arguments": fragment}}]}
                calls += 1


def _envelope(kind: str, call: BackendRequest) -> Json:
    model = as_text(call.body.get("model"))
    return {"id": new_id("chatcmpl-"), "object": kind, "created": int(time.time()), "model": model}


def _joined(blocks: list[Json], kind: str) -> str:
    return "".join(block[kind] for block in blocks if block["type"] == kind)


def _tool_call(block: Json, arguments: str) -> Json:
    function = {"name": block["name"], "arguments": arguments}
    return {"id": block["id"].replace("toolu_", "call_"), "type": "function", "function": function}


def _finish(message: Json) -> Json:
    """The stop sequence is named as vLLM names it; OpenAI's own API does not."""
    named = {"stop_reason": message["stop_sequence"]} if message.get("stop_sequence") else {}
    return {"finish_reason": _FINISH_REASONS.get(message["stop_reason"], "stop"), **named}


def _usage(usage: Json) -> Json:
    prompt, output = total_input(usage) or 0, usage["output_tokens"]
    thought = as_object(usage.get("output_tokens_details")).get("thinking_tokens", 0)
    return {
        "prompt_tokens": prompt,
        "completion_tokens": output,
        "total_tokens": prompt + output,
        "prompt_tokens_details": {"cached_tokens": usage.get("cache_read_input_tokens") or 0},
        "completion_tokens_details": {"reasoning_tokens": thought},
    }
