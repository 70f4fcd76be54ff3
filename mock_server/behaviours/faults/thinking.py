"""Faults in thinking."""

from dataclasses import replace

from msgconform.mock_server.behaviours.faults.fault import Fault, with_blocks, without_keys
from msgconform.mock_server.behaviours.faults.segments import Segment, of_kind, on_segments
from msgconform.mock_server.core.request import THINKING_BLOCKS, Json, Request
from msgconform.mock_server.model.blocks import Block, Text, Thinking
from msgconform.mock_server.model.reply import Reply

UNWANTED_THINKING_TOKENS = 60


def _unsign_message(message: Json) -> None:
    for block in message["content"]:
        if block["type"] == "thinking":
            del block["signature"]


def _unsign_stream(segments: list[Segment]) -> None:
    for thought in of_kind(segments, "thinking"):
        start, *rest = thought.events
        start["content_block"] = without_keys(start["content_block"], "signature")
        thought.events = [start, *(event for event in rest if "signature" not in event.get("delta", ()))]


def _drop_reasoning(reply: Reply, request: Request) -> Reply:
    if request.thinking_type in (None, "disabled"):
        return reply
    kept = [block for block in reply.blocks if block.opening()["type"] not in THINKING_BLOCKS]
    return replace(reply, blocks=kept)


def _leak_closing_tag(reply: Reply, request: Request) -> Reply:
    """A reasoning model's template opens the tag, so the model closes it even after no thought at all."""
    reasons = request.model.thinking_types and request.thinking_type != "disabled"
    if not (reasons and request.tools and request.body.get("stream") and reply.blocks):
        return reply
    blocks: list[Block] = list(reply.blocks)
    thought = blocks.pop(0) if isinstance(blocks[0], Thinking) else None
    leaked = [*(thought.shown if isinstance(thought, Thinking) else ()), "</think>", "\n\n"]
    if blocks and isinstance(answer := blocks[0], Text) and not answer.citations:
        return replace(reply, blocks=[Text([*leaked, *answer.tokens]), *blocks[1:]])
    return replace(reply, blocks=[Text(leaked), *blocks])


def _think_anyway(request: Request) -> Request:
    model = request.model
    is_off = request.thinking_type == "disabled" or not (request.thinking_type or model.thinks_by_default)
    if not is_off or model.unasked_thinking_tokens:
        return request
    return replace(request, model=replace(model, unasked_thinking_tokens=UNWANTED_THINKING_TOKENS))


def _forget_thinking(request: Request) -> Request:
    return with_blocks(request, lambda block: None if block["type"] in THINKING_BLOCKS else block)


FAULTS = (
    Fault(
        "signature-missing",
        "A reply with thinking",
        "No `signature` and no `signature_delta`, so the block cannot be sent back",
        message=_unsign_message,
        events=on_segments(_unsign_stream),
    ),
    Fault(
        "reasoning-dropped",
        "The request turns thinking on",
        "Thinking is billed, but no block is sent",
        reply=_drop_reasoning,
    ),
    Fault(
        "think-tags-in-text",
        "A stream with tools, on a model that can think, unless thinking is disabled",
        "The text opens with the reasoning, if any, and `</think>`",
        reply=_leak_closing_tag,
    ),
    Fault(
        "thinking-off-ignored",
        "Thinking is disabled, or absent and off by default",
        "The model thinks for about 60 tokens",
        prompt=_think_anyway,
    ),
    Fault(
        "thinking-history-dropped",
        "The history holds thinking",
        "It never reaches the model",
        prompt=_forget_thinking,
    ),
)
