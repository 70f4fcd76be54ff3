"""GET /v1/models and GET /v1/models/{id}."""

from aiohttp import web

from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.api.rendering.model_info import model_info_json
from msgconform.mock_server.api.routes.paging import page_by_id
from msgconform.mock_server.api.routes.responses import json_response
from msgconform.mock_server.api.validation.query import listed_values
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.state.mock_state import STATE

LISTED_BY_DEFAULT = ("active", "deprecated")
LIFECYCLES = (*LISTED_BY_DEFAULT, "retired")


async def list_models(http: web.Request) -> web.Response:
    state = http.app[STATE]
    check_headers(http, state)
    asked = listed_values(http, "lifecycle")
    if any(value not in LIFECYCLES for value in asked):
        raise ApiError("lifecycle: Input should be 'active', 'deprecated' or 'retired'")
    wanted = asked or LISTED_BY_DEFAULT
    listed = {model.id: model for model in state.catalog.models if model.lifecycle in wanted}
    return json_response(page_by_id(listed, http.query, model_info_json))


async def get_model(http: web.Request) -> web.Response:
    state = http.app[STATE]
    check_headers(http, state)
    name = http.match_info["name"]
    model = state.catalog.find(name)
    if model is None:
        raise ApiError(f"model: {name}", 404)
    return json_response(model_info_json(model))


ROUTES = [web.get("/v1/models", list_models), web.get("/v1/models/{name:.+}", get_model)]
