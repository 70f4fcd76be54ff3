"""Faults that lose or change a part of the request, and still answer 200."""

import json
import random
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from msgconform.mock_server.behaviours.faults.fault import Fault, with_blocks, with_fields, without_keys
from msgconform.mock_server.core.request import Json, Request, as_blocks

# About what a window of 32,768 tokens holds beside a system prompt and tools.
WINDOW_CHARS = 120_000
SHORTEST_CUT = 200


def _without_images(block: Json) -> Json:
    if block["type"] != "tool_result":
        return block
    return {**block, "content": [part for part in as_blocks(block.get("content")) if part["type"] != "image"]}


def _without_error_flag(block: Json) -> Json:
    return without_keys(block, "is_error") if block["type"] == "tool_result" else block


def _drop_system_messages(request: Request) -> Request:
    return request.with_messages([entry for entry in request.body["messages"] if entry["role"] != "system"])


def _hoist_system_messages(request: Request) -> Request:
    """Only text can stand in the system prompt. Changes to the tools stay where they are."""
    texts = [block for block in request.system_blocks if block["type"] == "text"]
    messages = [
        {**entry, "content": [block for block in as_blocks(entry.get("content")) if block["type"] != "text"]}
        if entry["role"] == "system"
        else entry
        for entry in request.body["messages"]
    ]
    return with_fields(request, system=texts, messages=messages)


def _read_attribution_as_text(request: Request) -> Request:
    """A space ahead of the line keeps the mock from knowing it, and costs no token."""
    if not request.has_attribution:
        return request
    first, *rest = request.body["system"]
    return with_fields(request, system=[{**first, "text": " " + first["text"]}, *rest])


def _allow_tools(request: Request) -> Request:
    is_forbidden = request.tools and request.tool_choice["type"] == "none"
    return with_fields(request, tool_choice={"type": "auto"}) if is_forbidden else request


def _drop_output_format(body: Json) -> None:
    body.pop("output_format", None)


def _drop_text_beside_calls(request: Request) -> Request:
    def stripped(message: Json) -> Json:
        blocks = as_blocks(message.get("content"))
        has_call = any(block["type"] == "tool_use" for block in blocks)
        return (
            {**message, "content": [one for one in blocks if one["type"] != "text"]} if has_call else message
        )

    return request.with_messages(list(map(stripped, request.body["messages"])))


def _with_schemas(request: Request, alter: Callable[[Json], Json]) -> Request:
    """Alters each object inside the schema of each tool."""

    def visit(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(visit, value))
        return alter({key: visit(one) for key, one in value.items()}) if isinstance(value, dict) else value

    tools = [
        {**tool, "input_schema": visit(tool["input_schema"])} if "input_schema" in tool else tool
        for tool in request.body.get("tools") or ()
    ]
    return with_fields(request, tools=tools) if tools else request


def _without_pattern(schema: Json) -> Json:
    if not isinstance(properties := schema.get("properties"), dict) or "pattern" not in properties:
        return schema
    required = schema.get("required")
    rest = (
        {"required": [name for name in required if name != "pattern"]} if isinstance(required, list) else {}
    )
    return {**schema, "properties": without_keys(properties, "pattern"), **rest}


def _shuffle_keys(request: Request) -> Request:
    """Seeded by the conversation, so that the same requests still give the same bytes."""
    chance = random.Random(json.dumps(request.body["messages"]))
    return _with_schemas(request, lambda one: dict(chance.sample(list(one.items()), len(one))))


def _cut_long_prompt(request: Request) -> Request:
    if sum(len(block["text"]) for turn in request.turns for block in _texts(turn.blocks)) <= WINDOW_CHARS:
        return request

    def halved(block: Json) -> Json:
        if block["type"] == "tool_result":
            return {**block, "content": list(map(halved, as_blocks(block.get("content"))))}
        is_long = block["type"] == "text" and len(block["text"]) > SHORTEST_CUT
        return {**block, "text": block["text"][len(block["text"]) // 2 :]} if is_long else block

    return with_blocks(request, halved)


def _texts(blocks: Iterable[Json]) -> Iterator[Json]:
    for block in blocks:
        if block["type"] == "text":
            yield block
        elif block["type"] == "tool_result":
            yield from _texts(as_blocks(block.get("content")))


FAULTS = (
    Fault(
        "tool-result-image-dropped",
        "An image in a tool result",
        "It is removed",
        prompt=partial(with_blocks, alter=_without_images),
    ),
    Fault(
        "is-error-dropped",
        "A tool result with `is_error`",
        "The flag is removed",
        prompt=partial(with_blocks, alter=_without_error_flag),
    ),
    Fault("inline-system-dropped", "A `role: system` message", "It is removed", prompt=_drop_system_messages),
    Fault(
        "inline-system-hoisted",
        "A `role: system` message",
        "Its text joins the system prompt, so each new one voids the cached history",
        prompt=_hoist_system_messages,
    ),
    Fault(
        "billing-line-defeats-cache",
        "The first system block starts with `x-anthropic-billing-header:`",
        "It is read as prompt text, so a new nonce voids the cache after the tools",
        prompt=_read_attribution_as_text,
    ),
    Fault(
        "tool-choice-none-as-auto",
        "Tools with `tool_choice: none`",
        "The choice is `auto`",
        prompt=_allow_tools,
    ),
    Fault(
        "output-schema-dropped",
        "The older `output_format`",
        "It is removed. `output_config.format` still works",
        body=_drop_output_format,
    ),
    Fault(
        "assistant-text-beside-call-dropped",
        "An earlier assistant message has text and a call",
        "The text is removed",
        prompt=_drop_text_beside_calls,
    ),
    Fault(
        "property-named-pattern-dropped",
        "A tool has a parameter named `pattern`",
        "It is removed, as if it were the keyword",
        prompt=partial(_with_schemas, alter=_without_pattern),
    ),
    Fault(
        "key-order-shuffled",
        "Tool schemas",
        "Their keys are in a new order for each conversation and turn, which voids the cache",
        prompt=_shuffle_keys,
    ),
    Fault(
        "overflow-silently-truncated",
        "The messages have over 120,000 characters of text",
        "Each long text loses its first half",
        prompt=_cut_long_prompt,
    ),
)
