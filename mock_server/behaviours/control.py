"""/_mock, the mock's own routes: scripts, the journal, the clock and health."""

from aiohttp import web

from msgconform._common.errors import MsgconformError
from msgconform.mock_server.api.body import read_bytes, read_json_object
from msgconform.mock_server.api.routes.responses import json_response
from msgconform.mock_server.behaviours.guard import check_access
from msgconform.mock_server.behaviours.scripts.director import DIRECTOR
from msgconform.mock_server.behaviours.scripts.script import MAX_SCRIPT_BYTES
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.state.mock_state import ENTRY, STATE

PATH = "/_mock"
MAX_CLOCK_BODY_BYTES = 2**20


async def health(http: web.Request) -> web.Response:
    return json_response({"status": "ok"})


async def add_script(http: web.Request) -> web.Response:
    # Loading YAML here keeps it out of the mock's start.
    from msgconform.mock_server.behaviours.scripts.script_text import read_script

    check_access(http)
    director, session = http.app[DIRECTOR], http[ENTRY].session
    try:
        script = read_script(await read_bytes(http, MAX_SCRIPT_BYTES), "script")
        director.add(script, session)
    except MsgconformError as error:
        raise ApiError(str(error)) from None
    return json_response({"added": len(script.cues)})


async def list_unused(http: web.Request) -> web.Response:
    check_access(http)
    return json_response({"unused": http.app[DIRECTOR].unused(http[ENTRY].session)})


async def read_journal(http: web.Request) -> web.Response:
    check_access(http)
    state = http.app[STATE]
    entries = await state.workers.run(state.journal.entries, http[ENTRY].session)
    return json_response({"requests": entries, "dropped": state.journal.dropped})


async def reset(http: web.Request) -> web.Response:
    check_access(http)
    http.app[DIRECTOR].reset(session := http[ENTRY].session)
    http.app[STATE].journal.clear(session)
    return json_response({"status": "ok"})


async def advance_clock(http: web.Request) -> web.Response:
    check_access(http)
    clock = http.app[STATE].clock
    seconds = (await read_json_object(http, MAX_CLOCK_BODY_BYTES)).get("advance_seconds")
    if isinstance(seconds, bool) or not isinstance(seconds, int | float):
        raise ApiError("advance_seconds: Input should be a valid number")
    try:
        clock.advance(seconds)
    except ValueError as error:
        raise ApiError(f"advance_seconds: {error}") from error
    return json_response({"now": clock.now().isoformat()})


ROUTES = [
    web.get(f"{PATH}/health", health),
    web.post(f"{PATH}/script", add_script),
    web.get(f"{PATH}/unused", list_unused),
    web.get(f"{PATH}/journal", read_journal),
    web.post(f"{PATH}/reset", reset),
    web.post(f"{PATH}/clock", advance_clock),
]
HANDLERS = frozenset(route.handler for route in ROUTES)
