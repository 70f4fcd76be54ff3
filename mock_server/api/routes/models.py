"""GET /v1/models and GET /v1/models/{id}."""

from msgconform.mock_server.api.exchange import Exchange, Response, Route, json_response
from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.api.rendering.model_info import model_info_json
from msgconform.mock_server.api.routes.paging import page_by_id
from msgconform.mock_server.api.validation.query import listed_values
from msgconform.mock_server.core.errors import ApiError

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
