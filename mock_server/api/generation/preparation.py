"""From a valid request to the prompt that the model reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from msgconform.mock_server.api.generation.compaction import from_last_summary
from msgconform.mock_server.api.generation.context_editing import edit_context
from msgconform.mock_server.api.generation.sealed_history import CheckedHistory, check_history
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.model.prompt import Prompt, build_prompt

Alteration = Callable[[Request], Request]
"""Changes what the model receives. Signatures are checked first, against what the client sent."""


@dataclass(slots=True)
class Prepared:
    request: Request
    """Without what was dropped, summarised or cleared."""
    prompt: Prompt
    history: CheckedHistory
    applied_edits: Sequence[Json] | None


def prepare(request: Request, alter: Alteration | None = None) -> Prepared:
    history = check_history(request)
    received = alter(history.request) if alter else history.request
    if received.has_attribution:
        received = replace(received, body={**received.body, "system": received.body["system"][1:]})
    read = from_last_summary(received)
    edited, applied = edit_context(read) if "context_management" in read.body else (read, [])
    is_managed = request.body.get("context_management") is not None
    return Prepared(edited, build_prompt(edited), history, applied if is_managed else None)


def prepare_within_window(request: Request, alter: Alteration | None = None) -> Prepared:
    prepared = prepare(request, alter)
    tokens, window = prepared.prompt.tokens, request.model.max_input_tokens
    if tokens > window:
        raise ApiError(f"prompt is too long: {tokens} tokens > {window} maximum")
    if tokens + (asked := request.body["max_tokens"]) > window and not _stops_at_window(request):
        raise ApiError(
            f"input length and `max_tokens` exceed context limit: {tokens} + {asked} > {window}, decrease "
            "input length or `max_tokens` and try again"
        )
    return prepared


def _stops_at_window(request: Request) -> bool:
    return (
        "stops_at_window" in request.model.features
        or "model-context-window-exceeded-2025-08-26" in request.betas
    )


def token_count(request: Request, alter: Alteration) -> Json:
    prepared = prepare(request, alter)
    count: Json = {"input_tokens": prepared.prompt.tokens}
    if prepared.applied_edits is not None:
        cleared = sum(edit["cleared_input_tokens"] for edit in prepared.applied_edits)
        count["context_management"] = {"original_input_tokens": prepared.prompt.tokens + cleared}
    return count
