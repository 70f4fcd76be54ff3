"""Faults that lose or change a part of the request, and still answer 200."""

from functools import partial

from msgconform.mock_server.behaviours.faults.fault import Fault, with_blocks, with_fields, without_keys
from msgconform.mock_server.core.request import Json, Request, as_blocks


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
)
