"""Reads a Chat Completions request in the terms of the Messages API."""

import re
from itertools import takewhile
from typing import Any

from msgconform.harness.wire.values import (
    Json,
    as_count,
    as_list,
    as_object,
    as_objects,
    as_text,
    parse_object,
    type_of,
)

_DEFAULT_MAX_TOKENS, _MOST_TOKENS, _LEAST_BUDGET = 256, 64_000, 1024
_DATA_URL = re.compile(r"data:([^;,]*)[^,]*;base64,(.*)", re.DOTALL)
_CHOICES = {"auto": "auto", "none": "none", "required": "any"}
_MARKED = {"cache_control": {"type": "ephemeral"}}
# Chat Completions has no signatures; the upstream takes one that is not its own.
_FOREIGN_SIGNATURE = "Y2hhdA=="


def restated(chat: Json) -> Json:
    """The same request, field for field. It is for comparing, and need not be valid."""
    body: Json = {"messages": [_message(turn) for turn in as_objects(chat.get("messages"))]}
    stop, response_format = chat.get("stop"), as_object(chat.get("response_format"))
    schema = as_object(response_format.get("json_schema")).get("schema")
    fields = {
        "max_tokens": chat.get("max_completion_tokens", chat.get("max_tokens")),
        "stop_sequences": [stop] if isinstance(stop, str) else stop,
        "tools": [_tool(as_object(tool.get("function"))) for tool in as_objects(chat.get("tools"))] or None,
        "tool_choice": _tool_choice(chat),
        "output_config": schema and {"format": {"type": "json_schema", "schema": schema}},
        **{name: chat.get(name) for name in ("temperature", "top_p", "top_k")},
    }
    return body | {name: value for name, value in fields.items() if value is not None}


def asks_for_reasoning(chat: Json) -> bool:
    """In OpenAI's field, or in those of OpenRouter, DeepSeek, Qwen and vLLM."""
    reasoning, switches = as_object(chat.get("reasoning")), as_object(chat.get("chat_template_kwargs")) | chat
    effort = chat.get("reasoning_effort") or reasoning.get("effort")
    return bool(
        (effort and effort != "none")
        or reasoning.get("enabled") is True
        or reasoning.get("max_tokens")
        or type_of(chat.get("thinking")) in ("enabled", "adaptive")
        or True in (switches.get("enable_thinking"), switches.get("thinking"))
    )


def as_messages_request(chat: Json, model: str) -> Json:
    """A request that gets from the upstream what an OpenAI-style server would give."""
    body = restated(chat)
    turns = [turn | {"content": _servable(turn["content"])} for turn in body["messages"]]
    opening = list(takewhile(lambda turn: turn["role"] == "system", turns))
    system = [block for turn in opening for block in turn["content"]]
    # To such servers Claude Code's attribution line is just text, so it must not come first.
    system[:0] = [{"type": "text", "text": "System:"}] if system else []
    messages = [
        turn | {"role": "user"} if turn["role"] == "system" else turn
        for turn in turns[len(opening) :]
        if turn["content"] or turn["role"] == "user"
    ]
    # Such servers cache every prefix unasked.
    for blocks in (body.get("tools"), system):
        if blocks:
            blocks[-1] |= _MARKED
    limit = body.get("max_tokens", _DEFAULT_MAX_TOKENS)
    limit = min(limit, _MOST_TOKENS) if as_count(limit) else limit
    body |= {"model": model, "max_tokens": limit, "system": system, "messages": messages, **_MARKED}
    body = {name: value for name, value in body.items() if name not in ("top_p", "top_k")}
    if not body.get("tools") and type_of(body.get("tool_choice")) in ("auto", "none"):
        del body["tool_choice"]
    is_free = type_of(body.get("tool_choice")) not in ("any", "tool")
    if asks_for_reasoning(chat) and is_free and (as_count(limit) or 0) > _LEAST_BUDGET:
        body.pop("temperature", None)
        body["thinking"] = {"type": "enabled", "budget_tokens": _LEAST_BUDGET}
    return body


def _servable(blocks: list[Json]) -> list[Json]:
    """Without the blank texts that only the Messages API refuses."""
    kept = [block for block in blocks if type_of(block) != "text" or block["text"].strip()]
    return [
        block | {"content": _servable(block["content"])} if type_of(block) == "tool_result" else block
        for block in kept
    ]


def _message(turn: Json) -> Json:
    role, content = turn.get("role"), turn.get("content")
    parts = [{"type": "text", "text": content}] if isinstance(content, str) else as_objects(content)
    blocks = [_block(part) for part in parts]
    if role == "tool":
        result = {"type": "tool_result", "tool_use_id": _call_id(turn.get("tool_call_id")), "content": blocks}
        return {"role": "user", "content": [result | ({"is_error": True} if turn.get("is_error") else {})]}
    thoughts = [as_text(turn.get("reasoning_content")) or as_text(turn.get("reasoning"))]
    if not thoughts[0]:
        thoughts = [as_text(block.get("thinking")) for block in as_objects(turn.get("thinking_blocks"))]
    thinking = [
        {"type": "thinking", "thinking": one, "signature": _FOREIGN_SIGNATURE} for one in thoughts if one
    ]
    calls = [_call(call) for call in as_objects(turn.get("tool_calls"))]
    return {"role": "system" if role == "developer" else role, "content": [*thinking, *blocks, *calls]}


def _block(part: Json) -> Json:
    match type_of(part):
        case "text":
            return {"type": "text", "text": as_text(part.get("text"))}
        case "image_url":
            given = part.get("image_url")
            source = _source(as_text(given) or as_text(as_object(given).get("url")))
            return {"type": "document" if source.get("media_type") == "application/pdf" else "image"} | {
                "source": source
            }
        case "file":
            file = as_object(part.get("file"))
            stored = {"type": "file", "file_id": file.get("file_id")}
            return {
                "type": "document",
                "source": _source(file["file_data"]) if "file_data" in file else stored,
            }
    # No Chat Completions server knows it, and the upstream will refuse it as they do.
    return {"type": f"{type_of(part)} (not a Chat Completions part)"}


def _source(url: Any) -> Json:
    if data := _DATA_URL.fullmatch(as_text(url)):
        return {"type": "base64", "media_type": data[1], "data": data[2]}
    return {"type": "url", "url": url}


def _call(call: Json) -> Json:
    function = as_object(call.get("function"))
    arguments = function.get("arguments") or "{}"
    parsed = parse_object(as_text(arguments))
    # Arguments that are no JSON text stay visible as what they are.
    given = {"(not a JSON string)": arguments} if parsed is None else parsed
    return {"type": "tool_use", "id": _call_id(call.get("id")), "name": function.get("name"), "input": given}


def _call_id(given: Any) -> str:
    return re.sub(r"[^\w-]", "_", as_text(given), flags=re.ASCII)


def _tool(function: Json) -> Json:
    kept = {name: function[name] for name in ("name", "description", "strict") if function.get(name)}
    return kept | {"input_schema": function.get("parameters") or {"type": "object"}}


def _tool_choice(chat: Json) -> Json | None:
    given = chat.get("tool_choice")
    named = as_object(as_object(given).get("function")).get("name")
    kind = "tool" if named else _CHOICES.get(as_text(given), given and f"not {given!r}")
    is_serial = chat.get("parallel_tool_calls") is False and kind != "none" and as_list(chat.get("tools"))
    if not (kind or is_serial):
        return None
    return {
        "type": kind or "auto",
        **({"name": named} if named else {}),
        **({"disable_parallel_tool_use": True} if is_serial else {}),
    }
