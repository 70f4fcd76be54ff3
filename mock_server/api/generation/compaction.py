"""Replaces a conversation with a summary of it."""

from msgconform.mock_server.core.canonical import digest
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request, as_blocks
from msgconform.mock_server.core.signatures import BrokenSealError, seal, unseal
from msgconform.mock_server.model.blocks import Block, Compaction, Finished

DEFAULT_TRIGGER_TOKENS = 150_000


def wants_compaction(request: Request, input_tokens: int) -> bool:
    if not request.body["max_tokens"]:
        return False
    if edit := request.context_edit("compact_"):
        return bool(input_tokens >= (edit.get("trigger") or {}).get("value", DEFAULT_TRIGGER_TOKENS))
    return bool(request.body.get("compaction"))


def stops_after_compaction(request: Request) -> bool:
    edit = request.context_edit("compact_")
    return edit is None or bool(edit.get("pause_after_compaction"))


def summary_block(request: Request, summary: str) -> Block:
    if not request.body.get("compaction"):
        return Compaction(summary)
    # No delta can carry a signature, so a signed summary arrives whole.
    return Finished({**Compaction(summary).whole(), "signature": seal("compaction", digest(summary))})


def check_summary(block: Json, path: str) -> None:
    if block.get("signature") is None:
        return
    try:
        signed = unseal("compaction", block["signature"])
    except BrokenSealError:
        message = f"{path}: Invalid `signature` in `compaction` block"
        raise ApiError(message, code="compaction_signature_invalid") from None
    if signed not in (None, digest(block.get("content"))):
        message = f"{path}: The `content` of the `compaction` block does not match its `signature`"
        raise ApiError(message, code="compaction_content_mismatch")


def from_last_summary(request: Request) -> Request:
    """What came before a summary is not read again."""
    if "compaction" not in request.subjects:
        return request
    messages = request.body["messages"]
    for turn in reversed(request.turns):
        for (index, position), block in reversed(list(turn.placed("compaction"))):
            if block.get("content"):
                first = {**messages[index], "content": as_blocks(messages[index]["content"])[position:]}
                return request.with_messages([first, *messages[index + 1 :]])
    return request
