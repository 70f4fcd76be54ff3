"""The aiohttp application: its routes, and what every response has in common."""

from aiohttp import web
from aiohttp.typedefs import Handler

from msgconform.mock_server import cors
from msgconform.mock_server.batches.store import BatchStore
from msgconform.mock_server.dialects.layer import add_dialect
from msgconform.mock_server.endpoints import batches, clock, files, messages, models
from msgconform.mock_server.endpoints.responses import json_response
from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.faults.layer import add_fault_layer
from msgconform.mock_server.mounting import MOUNT
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state import IDS, RESPONSE_HEADERS, STATE, MockState, logger

REQUEST_ID = web.RequestKey("request_id", str)


def create_app(settings: MockSettings) -> web.Application:
    app = web.Application(middlewares=[_answer_in_envelope])
    app[STATE] = MockState(settings)
    app[batches.BATCHES] = BatchStore(app[STATE])
    dialect_stages = add_dialect(app, settings)
    app.add_routes(app[MOUNT].place([*batches.ROUTES, *files.ROUTES, *messages.ROUTES, *models.ROUTES]))
    app.add_routes(clock.ROUTES)
    app.on_cleanup.append(lambda app: app[batches.BATCHES].close())
    app.on_response_prepare.append(_add_common_headers)
    add_fault_layer(app, settings, dialect_stages)
    return app


@web.middleware
async def _answer_in_envelope(request: web.Request, handler: Handler) -> web.StreamResponse:
    request[IDS] = request.app[STATE].ids_for_next_exchange()
    request[REQUEST_ID] = request[IDS].next("req")
    request[RESPONSE_HEADERS] = {"request-id": request[REQUEST_ID]}
    try:
        if cors.is_preflight(request):
            return cors.answer_preflight(request)
        cors.check_opt_in(request)
        return await handler(request)
    except ApiError as error:
        return _refusal(request, error)
    except web.HTTPNotFound:
        return _refusal(request, ApiError("Not found", 404))
    except web.HTTPMethodNotAllowed as error:
        response = _refusal(request, ApiError("Method Not Allowed", 405))
        response.headers["allow"] = error.headers["allow"]
        return response
    except Exception:
        logger.exception("The mock failed on %s. This is a bug in msgconform.", request[REQUEST_ID])
        return _refusal(request, ApiError("Internal server error", 500))


def _refusal(request: web.Request, error: ApiError) -> web.Response:
    response = json_response(error.envelope(request[REQUEST_ID]), error.status)
    response.headers.update(error.headers)
    response.headers["x-should-retry"] = "true" if error.should_retry else "false"
    return response


async def _add_common_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["server"] = "msgconform-mock"
    # aiohttp answers a bad Expect header before any middleware has run.
    response.headers.update(request.get(RESPONSE_HEADERS, {}))
    cors.add_cors_headers(request, response)
