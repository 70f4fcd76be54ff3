"""Rules about context management and compaction."""

from msgconform.mock_server.api.validation.walk import about, blocks_of
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Request

COMPACTION_ON_REQUEST = "compact-2026-09-04"


@about("context_management")
def check_context_edits(request: Request) -> None:
    kind = request.thinking_type
    thinks = request.model.thinks_by_default if kind is None else kind in ("enabled", "adaptive")
    if not thinks and request.context_edit("clear_thinking_"):
        raise ApiError("`clear_thinking_20251015` strategy requires `thinking` to be enabled or adaptive")


@about("compaction")
def check_compaction(request: Request) -> None:
    if request.body.get("compaction"):
        if request.body.get("context_management"):
            raise ApiError("compaction: cannot be used together with context_management")
        if not request.turns:
            raise ApiError("messages: there is nothing to summarize", code="compaction_nothing_to_summarize")
    if COMPACTION_ON_REQUEST in request.betas:
        _check_signed_summaries(request)


def _check_signed_summaries(request: Request) -> None:
    """A signed summary replaces all that came before it. An unsigned one is from the older beta."""
    summaries = [
        placed
        for placed in blocks_of(request.body, "compaction")
        if placed.block.get("content") and placed.block.get("signature")
    ]
    if len(summaries) > 1:
        raise ApiError(
            f"{summaries[1].path}: send only the last `compaction` block", code="compaction_block_ambiguous"
        )
    if summaries and summaries[0].block is not request.turns[0].blocks[0]:
        raise ApiError(
            f"{summaries[0].path}: a `compaction` block must be the first block of the conversation",
            code="compaction_block_misplaced",
        )
