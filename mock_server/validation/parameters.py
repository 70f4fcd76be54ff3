"""Rules that tie top-level parameters to each other."""

import re

from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.request import Json, Request, is_custom

MAX_STOP_SEQUENCE_CHARS = 2500
EMAIL_ADDRESS = re.compile(r"[\w.+-]@[\w-]+\.[A-Za-z]{2}")
INTERLEAVED_THINKING = "interleaved-thinking-2025-05-14"


def check_thinking_budget(request: Request) -> None:
    # With interleaved thinking the budget spans a whole tool loop, not one reply.
    if request.thinking_type != "enabled" or (INTERLEAVED_THINKING in request.betas and request.tools):
        return
    if request.body["max_tokens"] <= request.body["thinking"]["budget_tokens"]:
        raise ApiError("`max_tokens` must be greater than `thinking.budget_tokens`.")


def check_cache_warming(request: Request) -> None:
    if request.body["max_tokens"] > 0:
        return
    conflicts = {
        "stream": request.body.get("stream"),
        "thinking": request.thinking_type == "enabled",
        "output_config.format": request.output_schema is not None,
        "a forced tool_choice": request.forces_tool,
    }
    for name, present in conflicts.items():
        if present:
            raise ApiError(f"max_tokens: 0 cannot be used with {name}")


def check_batchable(request: Request) -> None:
    for name in ("stream", "speed", "thread"):
        if request.body.get(name):
            raise ApiError(f"{name}: not supported in a Message Batch")
    if request.body["max_tokens"] == 0:
        raise ApiError("max_tokens: 0 is not supported in a Message Batch")


def check_stop_sequences(request: Request) -> None:
    if sum(map(len, request.body.get("stop_sequences", ()))) > MAX_STOP_SEQUENCE_CHARS:
        raise ApiError(
            f"stop_sequences: the total length must be at most {MAX_STOP_SEQUENCE_CHARS} characters"
        )


def check_metadata(request: Request) -> None:
    if EMAIL_ADDRESS.search(request.body.get("metadata", {}).get("user_id") or ""):
        raise ApiError(
            "metadata.user_id: user_id appears to contain an email address. "
            "Please send a uuid or hash value instead."
        )


def check_container(request: Request) -> None:
    if request.body.get("container") and not any(map(_runs_code, request.tools)):
        raise ApiError(
            "container: Container identifier can only be provided when using the code execution tool"
        )


def _runs_code(tool: Json) -> bool:
    """The newer web tools run inside code execution, and so do tools that code may call."""
    if is_custom(tool):
        return any(caller != "direct" for caller in tool.get("allowed_callers", ()))
    return bool(tool["type"].startswith(("code_execution_", "web_search_2026", "web_fetch_2026")))
