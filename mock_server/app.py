"""The aiohttp application: its routes, and what every response has in common.

Scripts, dialects and replay are imported when they are asked for, since they would double the time to start.
"""

import time
from collections.abc import Sequence
from pathlib import Path

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from msgconform.mock_server.api import cors
from msgconform.mock_server.api.generation.batches import BatchStore
from msgconform.mock_server.api.mounting import MOUNT, Mount
from msgconform.mock_server.api.routes import batches, files, messages, models
from msgconform.mock_server.api.routes.responses import SERVER_NAME, json_response
from msgconform.mock_server.behaviours import control
from msgconform.mock_server.behaviours.faults import Fault
from msgconform.mock_server.behaviours.faults.layer import add_fault_layer
from msgconform.mock_server.behaviours.scripts.director import DIRECTOR, Director
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state.journal import Heading, OpenEntry
from msgconform.mock_server.state.mock_state import (
    CUED_HEADERS,
    ENTRY,
    ERROR_EDIT,
    IDS,
    RESPONSE_HEADERS,
    STATE,
    MockState,
    logger,
)

CLIENT_GONE = 1
"""The status of a response that is never sent."""


def create_app(settings: MockSettings) -> web.Application:
    # Bodies are decompressed by `validation.body`, off the event loop.
    app = web.Application(
        middlewares=[_keep_journal, _answer_in_envelope], handler_args={"auto_decompress": False}
    )
    app[STATE] = MockState(settings)
    script = None
    if settings.script is not None:
        from msgconform.mock_server.behaviours.scripts.script_text import read_script_file

        script = read_script_file(Path(settings.script))
    app[DIRECTOR] = Director(
        script, settings.clock, serves_recordings=bool(settings.replay or settings.record)
    )
    app[batches.BATCHES] = BatchStore(app[STATE])
    dialect_stages = _add_dialect(app, settings)
    app.add_routes(app[MOUNT].place([*batches.ROUTES, *files.ROUTES, *messages.ROUTES, *models.ROUTES]))
    app.add_routes(control.ROUTES)
    app.on_shutdown.append(_end_waits)
    app.on_cleanup.append(_end_work)
    app.on_response_prepare.append(_add_common_headers)
    if (settings.replay, settings.record, settings.upstream) != (None, None, None):
        from msgconform.mock_server.behaviours.replay.layer import add_replay_layer

        add_replay_layer(app, settings)
    add_fault_layer(app, settings, dialect_stages)
    return app


def _add_dialect(app: web.Application, settings: MockSettings) -> Sequence[Fault]:
    if settings.dialect is None and not settings.dialect_set:
        app[MOUNT] = Mount.at(settings.mount)
        return ()
    from msgconform.mock_server.behaviours.dialects.layer import add_dialect

    return add_dialect(app, settings)


async def _end_waits(app: web.Application) -> None:
    app[STATE].is_stopping = True


async def _end_work(app: web.Application) -> None:
    await app[batches.BATCHES].close()
    app[STATE].workers.close()


@web.middleware
async def _keep_journal(request: web.Request, handler: Handler) -> web.StreamResponse:
    state = request.app[STATE]
    is_control = request.match_info.handler in control.HANDLERS
    # A health check must not change the ids of later replies.
    request[IDS] = ids = IdSource(b"control") if is_control else state.ids_for_next_exchange()
    heading = Heading(request.method, request.raw_path, request.headers)
    request[ENTRY] = entry = OpenEntry(ids.next("req"), state.clock.microseconds(), heading)
    request[RESPONSE_HEADERS] = {"request-id": entry.id}
    if not is_control:
        state.exchanges += 1
        state.journal.add(entry)
    state.busy_transports.add(transport := request.transport)
    started = time.monotonic()
    try:
        response = await handler(request)
        _note_response(entry, response)
        return response
    finally:
        state.busy_transports.discard(transport)
        state.journal.close(entry)
        if entry.problem or not is_control:
            state.log_request(entry, time.monotonic() - started)


def _note_response(entry: OpenEntry, response: web.StreamResponse) -> None:
    entry.status = None if response.status == CLIENT_GONE else response.status
    if isinstance(response, web.Response) and isinstance(response.body, bytes):
        entry.keep_reply(response.body, is_error=response.status >= 400)


@web.middleware
async def _answer_in_envelope(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        if cors.is_preflight(request):
            return cors.answer_preflight(request)
        if request.match_info.handler not in control.HANDLERS:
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
    except ConnectionError:
        request[ENTRY].note_problem("the connection closed before the response")
        return web.Response(status=CLIENT_GONE)
    except Exception:
        logger.exception("The mock failed on %s. This is a bug in msgconform.", request[ENTRY].id)
        return _refusal(request, ApiError("Internal server error", 500))


def _refusal(request: web.Request, error: ApiError) -> web.Response:
    request[ENTRY].note_problem(error.message or orjson.dumps(error.envelope(None)).decode())
    response = json_response(request.get(ERROR_EDIT, dict)(error.envelope(request[ENTRY].id)), error.status)
    response.headers.update(error.headers)
    response.headers["x-should-retry"] = "true" if error.should_retry else "false"
    return response


async def _add_common_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers["server"] = SERVER_NAME
    # aiohttp answers a bad Expect header before any middleware has run.
    response.headers.update(request.get(RESPONSE_HEADERS, {}))
    response.headers.update(request.get(CUED_HEADERS, {}))
    cors.add_cors_headers(request, response)
    if ENTRY in request and response.status != CLIENT_GONE:
        request[ENTRY].status = response.status
