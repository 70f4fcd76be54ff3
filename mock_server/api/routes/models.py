"""GET /v1/models and GET /v1/models/{id}."""

from msgconform.mock_server.api.exchange import Exchange, Response, Route, json_response
from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.api.routes.paging import page_by_id
from msgconform.mock_server.api.validation.query import listed_values
from msgconform.mock_server.core.catalog import Model
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json

UNKNOWN_DATE = "1970-01-01T00:00:00Z"
EFFORT_LEVELS = ("low", "medium", "high", "xhigh", "max")
THINKING_TYPES = ("adaptive", "between_tools", "disabled", "enabled")


def model_info_json(model: Model) -> Json:
    return {
        "type": "model",
        "id": model.id,
        "display_name": model.display_name,
        "created_at": model.created_at or UNKNOWN_DATE,
        "lifecycle": model.lifecycle,
        "deprecated_at": None,
        "retires_at": model.retires_at,
        "line": model.line,
        "max_input_tokens": model.max_input_tokens,
        "max_tokens": model.max_tokens,
        "capabilities": _capabilities(model),
    }


def _capabilities(model: Model) -> Json:
    def any_of(*features: str) -> Json:
        return {"supported": any(feature in model.features for feature in features)}

    return {
        "async_tools": any_of("async_tools"),
        "batch": {"supported": True},
        "citations": any_of("citations"),
        "code_execution": any_of("programmatic_tool_calling"),
        "context_management": {
            **any_of("context_editing", "compaction"),
            "clear_tool_uses_20250919": any_of("context_editing"),
            "clear_thinking_20251015": any_of("context_editing"),
            "compact_20260112": any_of("compaction"),
        },
        "effort": {
            "supported": bool(model.effort_levels),
            **{level: {"supported": level in model.effort_levels} for level in EFFORT_LEVELS},
        },
        "image_input": any_of("images"),
        "pdf_input": any_of("pdfs"),
        "server_tools": {
            **any_of("code_execution", "web_search"),
            "code_execution": any_of("code_execution"),
            "web_search": any_of("web_search"),
        },
        "structured_outputs": any_of("structured_outputs"),
        "thinking": {
            "supported": any(kind != "disabled" for kind in model.thinking_types),
            "types": {kind: {"supported": kind in model.thinking_types} for kind in THINKING_TYPES},
        },
    }


LISTED_BY_DEFAULT = ("active", "deprecated")
LIFECYCLES = (*LISTED_BY_DEFAULT, "retired")


def list_models(exchange: Exchange) -> Response:
    state = exchange.state
    check_headers(exchange)
    asked = listed_values(exchange.url.query, "lifecycle")
    if any(value not in LIFECYCLES for value in asked):
        raise ApiError("lifecycle: Input should be 'active', 'deprecated' or 'retired'")
    wanted = asked or LISTED_BY_DEFAULT
    listed = {model.id: model for model in state.catalog.models if model.lifecycle in wanted}
    return json_response(page_by_id(listed, exchange.url.query, model_info_json))


def get_model(exchange: Exchange) -> Response:
    state = exchange.state
    check_headers(exchange)
    name = exchange.named
    model = state.catalog.find(name)
    if model is None:
        raise ApiError(f"model: {name}", 404)
    return json_response(model_info_json(model))


ROUTES = [
    Route("GET", "/v1/models", list_models, "models"),
    Route("GET", "/v1/models/{name}", get_model, "models"),
]
