"""Rules that depend on the model, read from the model table."""

from collections.abc import Iterator

from msgconform.mock_server.api.validation.walk import about, blocks_of, tool_definitions
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Request, allows_citations
from msgconform.mock_server.core.request_index import BUILT_IN_TOOL, SYSTEM_MESSAGE

FIXED_SAMPLING = {"temperature": 1, "top_p": 0.99, "top_k": None}
MIN_TOP_P_WHEN_THINKING = 0.95
# By a tool's type without its date.
TOOL_FEATURES = {
    "code_execution": "code_execution",
    "computer": "dated_computer_tools",
    "wait": "async_tools",
    "web_search": "web_search",
    "browser_toolset": "toolsets",
    "computer_toolset": "toolsets",
}
VERSION_FEATURES = {
    "computer_20250124": "computer_20250124",
    "computer_20251124": "computer_20251124",
    "text_editor_20250124": "older_text_editors",
    "text_editor_20250429": "older_text_editors",
}


def check_output_limit(request: Request) -> None:
    is_raised = "output-128k-2025-02-19" in request.betas and "output_128k" in request.model.features
    _check_max_tokens(request, 128_000 if is_raised else request.model.max_tokens)


def check_batch_output_limit(request: Request) -> None:
    if "output-300k-2026-03-24" in request.betas and "batch_output_300k" in request.model.features:
        _check_max_tokens(request, 300_000)
    else:
        check_output_limit(request)


def _check_max_tokens(request: Request, limit: int) -> None:
    if (asked := request.body["max_tokens"]) > limit:
        raise ApiError(
            f"max_tokens: {asked} > {limit}, which is the maximum allowed number of output tokens for "
            f"{request.model.id}"
        )


@about("thinking")
def check_thinking_type(request: Request) -> None:
    kind, model = request.thinking_type, request.model
    if kind is None or kind in model.thinking_types:
        return
    if kind == "adaptive":
        raise ApiError("adaptive thinking is not supported on this model")
    if kind == "disabled" and "between_tools" in model.thinking_types:
        raise ApiError(
            'To turn thinking off on this model, send "thinking": {"type": "between_tools"} instead of '
            '{"type": "disabled"}.'
        )
    message = f'"thinking.type.{kind}" is not supported for this model.'
    if kind != "between_tools" and "adaptive" in model.thinking_types:
        message += ' Use "thinking.type.adaptive" and "output_config.effort" to control thinking behavior.'
    raise ApiError(message)


@about("output_config")
def check_effort(request: Request) -> None:
    effort, model = request.effort, request.model
    if effort is None:
        return
    if not model.effort_levels:
        raise ApiError("This model does not support the effort parameter.")
    if effort not in model.effort_levels:
        levels = ", ".join(sorted(model.effort_levels))
        raise ApiError(f"This model does not support effort level '{effort}'. Supported levels: {levels}.")
    if effort in ("xhigh", "max") and request.thinking_type in model.thinking_types_up_to_high_effort:
        raise ApiError(
            f"output_config.effort '{effort}' is not supported when thinking is disabled on this model. "
            "Use effort 'high' or below, or enable thinking."
        )


@about(SYSTEM_MESSAGE)
def check_effort_changes(request: Request) -> None:
    is_fixed = request.thinking_type in request.model.thinking_types_up_to_high_effort
    # Only the model that thinks between tools has a documented default.
    before = request.effort or ("high" if request.thinking_type == "between_tools" else None)
    for index, message in enumerate(request.body["messages"]):
        if not (effort := (message.get("output_config") or {}).get("effort")):
            continue
        if "per_message_effort" not in request.model.features:
            raise ApiError(
                "output_config.effort requires a model that supports per-turn effort; this model does not"
            )
        if is_fixed and before not in (None, effort):
            raise ApiError(
                f"messages.{index}: output_config.effort '{effort}' differs from the '{before}' in effect "
                "before it; effort cannot change when thinking is disabled on this model. "
                f"Use effort '{before}', or enable thinking."
            )
        before = effort


@about("output_config")
def check_task_budget(request: Request) -> None:
    budget = request.body.get("output_config", {}).get("task_budget")
    if budget and "task_budgets" not in request.model.features:
        raise ApiError("This model does not support user-configurable task budgets.")


@about(*FIXED_SAMPLING)
def check_sampling(request: Request) -> None:
    temperature, top_p, top_k = (request.sampling(name) for name in FIXED_SAMPLING)
    if request.model.sampling == "fixed":
        for name, default in FIXED_SAMPLING.items():
            if request.sampling(name) not in (None, default):
                raise ApiError(f"`{name}` is deprecated for this model.")
        return
    if request.model.sampling == "exclusive" and temperature is not None and top_p is not None:
        raise ApiError(
            "`temperature` and `top_p` cannot both be specified for this model. Please use only one."
        )
    if request.thinking_type in ("enabled", "adaptive"):
        when = "when thinking is enabled or in adaptive mode."
        if temperature not in (None, 1):
            raise ApiError(f"`temperature` may only be set to 1 {when}")
        if top_k is not None:
            raise ApiError(f"`top_k` must be unset {when}")
        if top_p is not None and top_p < MIN_TOP_P_WHEN_THINKING:
            raise ApiError(
                f"`top_p` must be greater than or equal to {MIN_TOP_P_WHEN_THINKING} or unset {when}"
            )


@about("strict", BUILT_IN_TOOL, "tool_addition", "output_config", "output_format")
@about("inference_geo", "speed", "context_management", "compaction", "image", "document")
def check_features(request: Request) -> None:
    for feature, name in _features_used(request).items():
        if feature not in request.model.features:
            raise ApiError(f"'{request.model.id}' does not support {name}.")


def _features_used(request: Request) -> dict[str, str]:
    """Features of the model table, each with the name that an error gives it."""
    used = {}
    for _, tool in tool_definitions(request.body):
        if tool.get("strict"):
            used["structured_outputs"] = "strict tools"
        kind = tool.get("type") or ""
        if feature := VERSION_FEATURES.get(kind) or TOOL_FEATURES.get(kind.rpartition("_")[0]):
            used[feature] = f"tool types: {kind}"
    if request.body.get("speed") == "fast":
        used["fast_mode"] = "the `speed` parameter"
    if request.body.get("compaction"):
        used["compaction"] = "compaction"
    if request.output_schema is not None:
        used["structured_outputs"] = "output format"
    if request.body.get("inference_geo"):
        used["inference_geo"] = "inference_geo"
    for prefix, feature in (("clear_", "context_editing"), ("compact_", "compaction")):
        if edit := request.context_edit(prefix):
            used[feature] = edit["type"]
    return used | dict(_features_of_blocks(request))


def _features_of_blocks(request: Request) -> Iterator[tuple[str, str]]:
    for block, *_ in blocks_of(request.body, "image", "document"):
        if block["type"] == "image":
            yield "images", "image input"
            continue
        if allows_citations(block):
            yield "citations", "citations"
        if block["source"]["type"] in ("base64", "url"):
            yield "pdfs", "PDF input"
