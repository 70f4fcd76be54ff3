"""Clears old thinking and tool results from a prompt, as `context_management` asks."""

from collections.abc import Callable

from msgconform.mock_server.core.request import THINKING_BLOCKS, Json, Request, as_blocks
from msgconform.mock_server.model.prompt import build_prompt

DEFAULT_TRIGGER: Json = {"type": "input_tokens", "value": 100_000}
DEFAULT_KEPT_TOOL_USES = 3
DEFAULT_KEPT_THINKING_TURNS = 1
CLEARED = "[cleared]"


def edit_context(request: Request) -> tuple[Request, list[Json]]:
    """The request that the model reads, and a report of each edit that changed it."""
    applied = []
    for prefix, clear in (("clear_thinking_", _clear_thinking), ("clear_tool_uses_", _clear_tool_uses)):
        if edit := request.context_edit(prefix):
            tokens = build_prompt(request).tokens
            edited, counts = clear(request, edit, tokens)
            saved = max(0, tokens - build_prompt(edited).tokens) if any(counts.values()) else None
            if saved is not None and saved >= (edit.get("clear_at_least") or {}).get("value", 0):
                request = edited
                applied.append({"type": edit["type"], **counts, "cleared_input_tokens": saved})
    return request, applied


def _clear_thinking(request: Request, edit: Json, _: int) -> tuple[Request, dict[str, int]]:
    keep = edit.get("keep") or {"value": DEFAULT_KEPT_THINKING_TURNS}
    turns = [turn for turn in request.turns if any(map(turn.of_type, THINKING_BLOCKS))]
    old = [] if keep == "all" or keep.get("type") == "all" else turns[: -int(keep["value"]) or None]
    cleared = {id(block) for turn in old for kind in THINKING_BLOCKS for block in turn.of_type(kind)}
    edited = _rewritten(request, lambda block: None if id(block) in cleared else block)
    return edited, {"cleared_thinking_turns": len(old)}


def _clear_tool_uses(request: Request, edit: Json, tokens: int) -> tuple[Request, dict[str, int]]:
    calls = [call for turn in request.turns for call in turn.of_type("tool_use")]
    trigger = edit.get("trigger") or DEFAULT_TRIGGER
    is_due = (tokens if trigger["type"] == "input_tokens" else len(calls)) > trigger["value"]
    keep = int((edit.get("keep") or {}).get("value", DEFAULT_KEPT_TOOL_USES))
    excluded = set(edit.get("exclude_tools") or ())
    old = [call for call in calls[: -keep or None] if is_due and call["name"] not in excluded]
    inputs = edit.get("clear_tool_inputs")
    emptied = {call["name"] for call in old} if inputs is True else set(inputs or ())
    ids = {call["id"] for call in old}

    def clear(block: Json) -> Json:
        if block["type"] == "tool_result" and block["tool_use_id"] in ids:
            return {**block, "content": CLEARED}
        if block["type"] == "tool_use" and block["id"] in ids and block["name"] in emptied:
            return {**block, "input": {}}
        return block

    return _rewritten(request, clear), {"cleared_tool_uses": len(old)}


def _rewritten(request: Request, rewrite: Callable[[Json], Json | None]) -> Request:
    messages = [
        {**message, "content": list(filter(None, map(rewrite, as_blocks(message.get("content")))))}
        for message in request.body["messages"]
    ]
    return request.with_messages(messages)
