"""Rules that depend on the model, read from the model table."""

import re

from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.request import Request

FIXED_SAMPLING = {"temperature": 1, "top_p": 0.99, "top_k": None}
MIN_TOP_P_WHEN_THINKING = 0.95
DATED_COMPUTER_TOOL = re.compile(r"computer_\d+")


def check_output_limit(request: Request) -> None:
    asked, model = request.body["max_tokens"], request.model
    if asked > model.max_tokens:
        raise ApiError(
            f"max_tokens: {asked} > {model.max_tokens}, which is the maximum allowed number of output "
            f"tokens for {model.id}"
        )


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


def check_features(request: Request) -> None:
    for feature, name in _features_used(request).items():
        if feature not in request.model.features:
            raise ApiError(f"'{request.model.id}' does not support {name}.")


def _features_used(request: Request) -> dict[str, str]:
    """Features of the model table, each with the name that an error gives it."""
    used = {}
    if request.output_schema is not None:
        used["structured_outputs"] = "output format"
    if request.body.get("inference_geo"):
        used["inference_geo"] = "inference_geo"
    for tool in request.tools:
        if DATED_COMPUTER_TOOL.fullmatch(tool.get("type") or ""):
            used["dated_computer_tools"] = f"tool types: {tool['type']}"
    for turn in request.turns:
        if any((document.get("citations") or {}).get("enabled") for document in turn.of_type("document")):
            used["citations"] = "citations"
    return used
