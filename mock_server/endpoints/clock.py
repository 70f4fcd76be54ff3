"""POST /_mock/clock, which moves the clock of a mock in another process."""

from aiohttp import web

from msgconform.mock_server.endpoints.responses import json_response
from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.state import STATE
from msgconform.mock_server.validation.body import read_json_object
from msgconform.mock_server.validation.headers import check_headers

MAX_BODY_BYTES = 2**20


async def advance_clock(http: web.Request) -> web.Response:
    state = http.app[STATE]
    check_headers(http, state)
    seconds = (await read_json_object(http, MAX_BODY_BYTES)).get("advance_seconds")
    if isinstance(seconds, bool) or not isinstance(seconds, int | float):
        raise ApiError("advance_seconds: Input should be a valid number")
    try:
        state.clock.advance(seconds)
    except ValueError as error:
        raise ApiError(f"advance_seconds: {error}") from error
    return json_response({"now": state.clock.now()})


ROUTES = [web.post("/_mock/clock", advance_clock)]
