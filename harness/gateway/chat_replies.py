"""Reads the backend's own Chat Completions reply as the message that a gateway should make of it."""

import json

from msgconform.harness.wire.sse import SseParser
from msgconform.harness.wire.values import Json, as_object, as_objects, as_text, parse_object

_STOP_REASONS = {"stop": "end_turn", "length": "max_tokens", "content_filter": "refusal"}


def read_completion(body: bytes) -> Json:
    whole = parse_object(body.decode())
    frames = () if whole else SseParser().feed(body)
    chunks = (
        [whole] if whole else [json.loads(one.data) for one in frames if one.data not in (None, "[DONE]")]
    )
    text, thought, finish = "", "", ""
    usage: Json = {}
    calls: dict[int, Json] = {}
    for chunk in chunks:
        usage = chunk.get("usage") or usage
        for choice in as_objects(chunk.get("choices")):
            said = choice.get("message") or choice["delta"]
            text += as_text(said.get("content"))
            thought += as_text(said.get("reasoning_content"))
            finish = choice.get("finish_reason") or finish
            for position, part in enumerate(as_objects(said.get("tool_calls"))):
                call = calls.setdefault(part.get("index", position), {**part["function"], **part, "json": ""})
                call["json"] += part["function"]["arguments"]
    content = [
        {"type": "thinking", "thinking": thought},
        {"type": "text", "text": text},
        *(
            {"type": "tool_use", "id": call["id"], "name": call["name"], "input": json.loads(call["json"])}
            for call in calls.values()
        ),
    ]
    reason = "tool_use" if calls and finish in ("stop", "tool_calls") else _STOP_REASONS.get(finish)
    return {"content": content, "stop_reason": reason, "usage": _usage(usage)}


def _usage(usage: Json) -> Json:
    """Chat Completions counts cached tokens within the prompt; Messages counts them beside it."""
    if not usage:
        return {}
    cached = as_object(usage.get("prompt_tokens_details")).get("cached_tokens", 0)
    return {
        "input_tokens": usage["prompt_tokens"] - cached,
        "cache_read_input_tokens": cached,
        "output_tokens": usage["completion_tokens"],
    }
