"""Rules about context management and compaction."""

from msgconform.mock_server.api.validation.walk import about, blocks_of
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request

COMPACTION_ON_REQUEST = "compact-2026-09-04"
REMAINING = "output_config.task_budget.remaining"


@about("context_management")
def check_context_edits(request: Request) -> None:
    kind = request.thinking_type
    thinks = request.model.thinks_by_default if kind is None else kind in ("enabled", "adaptive")
    if not thinks and request.context_edit("clear_thinking_"):
        raise ApiError("`clear_thinking_20251015` strategy requires `thinking` to be enabled or adaptive")
    edits = _edits(request)
    if request.context_edit("clear_thinking_") and not edits[0]["type"].startswith("clear_thinking_"):
        raise ApiError("context_management.edits: `clear_thinking_20251015` must be the first strategy")


def _edits(request: Request) -> list[Json]:
    edits: list[Json] = (request.body.get("context_management") or {}).get("edits", [])
    return edits


@about("thread")
def check_thread_support(request: Request) -> None:
    if not request.body.get("thread"):
        return
    compacts = request.body.get("compaction") or (
        COMPACTION_ON_REQUEST in request.betas and blocks_of(request.body, "compaction")
    )
    if compacts or any(edit.get("keep") not in ("all", {"type": "all"}) for edit in _edits(request)):
        raise ApiError(
            "thread: compaction and context editing are not supported when `thread` is set.",
            code="thread_unsupported_request",
            unsupported=["context_management"],
        )


@about("compaction")
def check_summary_request(request: Request) -> None:
    if not request.body.get("compaction"):
        return
    conflicts = {
        "stop_sequences": request.body.get("stop_sequences"),
        "a forced tool_choice": request.forces_tool,
        "output_config.format": request.output_schema is not None,
        REMAINING: _sets_remaining(request),
    }
    for name, present in conflicts.items():
        if present:
            raise ApiError(f"compaction: cannot be used together with {name}")


def _sets_remaining(request: Request) -> bool:
    return (request.body.get("output_config", {}).get("task_budget") or {}).get("remaining") is not None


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
    if summaries and request.context_edit("compact_"):
        raise ApiError(
            "context_management: `compact_20260112` cannot be used with a signed `compaction` block"
        )
    if summaries and _sets_remaining(request):
        raise ApiError(f"{REMAINING}: cannot be used with a signed `compaction` block")
