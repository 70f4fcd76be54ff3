"""The mock's own routes (scripts, the journal, the clock, health, OpenAPI), and who may use them."""

from collections.abc import Callable
from hmac import compare_digest
from ipaddress import ip_address

from msgconform._common.data import openapi_document
from msgconform._common.errors import MsgconformError
from msgconform.mock_server.api.body import read_bytes, read_json
from msgconform.mock_server.api.exchange import Exchange, Response, Route, json_response
from msgconform.mock_server.behaviours.scripts.script import MAX_SCRIPT_BYTES
from msgconform.mock_server.behaviours.scripts.store import ScriptStore
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.work import NextTurn, Work, load_of_bytes
from msgconform.mock_server.settings import TOKEN_VARIABLE

TOKEN_HEADER = "x-mock-token"
MAX_CLOCK_BODY_BYTES = 2**20


class Control:
    def __init__(self, scripts: ScriptStore) -> None:
        self._scripts = scripts
        self.on_reset: list[Callable[[str | None], None]] = [scripts.reset]
        """Each is given the session, or None for everyone."""
        self.routes = [
            Route("GET", "/openapi.json", _openapi_document, "control"),
            Route("GET", "/_mock/health", _health, "control"),
            Route("POST", "/_mock/script", self._add_script, "control"),
            Route("GET", "/_mock/unused", self._list_unused, "control"),
            Route("GET", "/_mock/journal", _read_journal, "control"),
            Route("POST", "/_mock/reset", self._reset, "control"),
            Route("POST", "/_mock/clock", _advance_clock, "control"),
        ]

    def _add_script(self, exchange: Exchange) -> Work[Response]:
        # Loading YAML here keeps it out of the mock's start.
        from msgconform.mock_server.behaviours.scripts.script_text import read_script

        _check_access(exchange)
        try:
            script = read_script((yield from read_bytes(exchange, MAX_SCRIPT_BYTES)), "script")
            self._scripts.add(script, exchange.entry.session)
        except MsgconformError as error:
            raise ApiError(str(error)) from None
        return json_response({"added": len(script.cues)})

    def _list_unused(self, exchange: Exchange) -> Response:
        _check_access(exchange)
        return json_response({"unused": self._scripts.unused(exchange.entry.session)})

    def _reset(self, exchange: Exchange) -> Response:
        _check_access(exchange)
        for reset in (*self.on_reset, exchange.state.journal.clear):
            reset(exchange.entry.session)
        return json_response({"status": "ok"})


def _openapi_document(_: Exchange) -> Response:
    return Response(200, {"content-type": "application/json"}, openapi_document())


def _health(_: Exchange) -> Response:
    return json_response({"status": "ok"})


def _read_journal(exchange: Exchange) -> Work[Response]:
    _check_access(exchange)
    journal = exchange.state.journal
    entries = journal.entries(exchange.entry.session)
    yield load_of_bytes(sum(entry.size for entry in entries))
    return json_response({"requests": [entry.snapshot() for entry in entries], "dropped": journal.dropped})


def _advance_clock(exchange: Exchange) -> Work[Response]:
    _check_access(exchange)
    clock = exchange.state.clock
    seconds = (yield from read_json(exchange, MAX_CLOCK_BODY_BYTES)).get("advance_seconds")
    if isinstance(seconds, bool) or not isinstance(seconds, int | float):
        raise ApiError("advance_seconds: Input should be a valid number")
    yield NextTurn()  # Only the event loop moves the clock.
    try:
        clock.advance(seconds)
    except ValueError as error:
        raise ApiError(f"advance_seconds: {error}") from error
    return json_response({"now": clock.now().isoformat()})


def _check_access(exchange: Exchange) -> None:
    state = exchange.state
    # The mock serves no page, so any page that calls it is from another origin.
    if "origin" in exchange.headers or exchange.headers.get("sec-fetch-site", "none") != "none":
        raise ApiError("A web page cannot use the mock's control routes.", 403)
    if (token := state.settings.control_token) is not None:
        if not compare_digest(ascii(exchange.headers.get(TOKEN_HEADER, "").strip()), ascii(token)):
            raise ApiError(f"The control routes need the mock's token in the {TOKEN_HEADER} header.", 401)
    elif state.is_exposed:
        raise ApiError(f"Beyond loopback, the control routes need a token: set {TOKEN_VARIABLE}.", 403)
    elif not is_loopback(_host(exchange)):
        # A page can pass for our origin by pointing its own name at this machine.
        raise ApiError(f"Call the control routes at localhost or 127.0.0.1, or set {TOKEN_VARIABLE}.", 403)


def _host(exchange: Exchange) -> str:
    named = exchange.headers.get("host", "localhost").lower()
    return named[1:].partition("]")[0] if named.startswith("[") else named.partition(":")[0]


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
