"""The one way from a request to its response. It does no I/O: it yields what it needs to its host.

A request passes inwards through these, and its response outwards:

    cloud -> dialect -> browser rules and the gates of faults -> replay -> scripts -> the handler of its route

A behaviour wraps all that follows it, and may add hooks, which the handler calls on its way. Clouds,
dialects and replay are imported only when they are asked for, since they would double the time to start.
"""

import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from multidict import CIMultiDictProxy
from yarl import URL

from msgconform._common.errors import MsgconformError
from msgconform._common.private_values import Private
from msgconform.mock_server.api import cors
from msgconform.mock_server.api.exchange import SERVER_NAME, Exchange, Handler, Hooks, Response
from msgconform.mock_server.api.mount import Mount
from msgconform.mock_server.api.router import Router
from msgconform.mock_server.api.routes import batches, files, messages, models
from msgconform.mock_server.behaviours.control import Control
from msgconform.mock_server.behaviours.faults.fault import pace_for
from msgconform.mock_server.behaviours.faults.registry import find_faults
from msgconform.mock_server.behaviours.scripts.cueing import with_scripts
from msgconform.mock_server.behaviours.scripts.store import ScriptStore
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.work import Work
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state.journal import OpenEntry
from msgconform.mock_server.state.mock_state import MockState, logger

API_ROUTES = (*batches.ROUTES, *files.ROUTES, *messages.ROUTES, *models.ROUTES)


class Pipeline:
    """A host calls `begin`, runs `respond`, calls `sending` once the response is due, and always `end`."""

    def __init__(self, settings: MockSettings, upstream_secrets: Sequence[Private] = ()) -> None:
        self.state = MockState(settings)
        self.scripts = _script_store(self.state)
        self.mount = Mount.at(settings.mount)
        faults = find_faults(settings.faults)
        if settings.record is not None and not all(fault.forward for fault in faults):
            raise MsgconformError("recorded traffic is served unchanged, so it takes only a gateway's faults")
        self._hooks = Hooks(faults)
        self._pace = pace_for(faults, settings.tokens_per_second)
        control = Control(self.scripts)
        handler: Handler = partial(with_scripts, self.scripts, _call_route)
        if settings.replay is not None or settings.record is not None:
            from msgconform.mock_server.behaviours.replay.layer import Replay

            replay = Replay(settings, self.scripts, upstream_secrets)
            control.on_reset.append(replay.rewind)
            handler = partial(replay.wrap, handler)
        handler = partial(_admit, handler)
        if settings.dialect is not None:
            from msgconform.mock_server.behaviours.dialects.layer import DialectLayer

            dialect = DialectLayer(settings)
            self.mount, self.state.catalog = dialect.mount, dialect.catalog
            handler = partial(dialect.wrap, handler)
        self._handler = handler
        self._router = Router(self.mount, API_ROUTES, control.routes)

    def begin(self, method: str, target: str, url: URL, headers: CIMultiDictProxy[str]) -> Exchange:
        """`target` is the URL as the client spelt it."""
        state = self.state
        route, named = self._router.find(method, url.path_safe)
        if not route.endpoint:
            from msgconform.mock_server.behaviours.clouds.layer import find_route

            route = find_route(method, url.path_safe, self.mount, self._router, self._respond) or route
        is_control = route.endpoint == "control"
        # A health check must not change the ids of later replies.
        ids = IdSource(b"control") if is_control else state.next_ids()
        sender = state.journal.sender(target, headers)
        if sender.named_session:
            state = state.of_session(sender.named_session)
        entry = OpenEntry(ids.next("req"), state.clock.microseconds(), method, headers, sender)
        if not is_control:
            state.journal.add(entry)
        return Exchange(
            state,
            self.mount,
            method,
            url,
            headers,
            route,
            named,
            ids,
            entry,
            {"server": SERVER_NAME, "request-id": entry.id},
            self._hooks,
            self._pace,
            state.settings.first_token_seconds,
            state.rate_limiter,
        )

    def respond(self, exchange: Exchange) -> Work[Response]:
        return _call_route(exchange) if exchange.route.endpoint == "cloud" else self._respond(exchange)

    def _respond(self, exchange: Exchange) -> Work[Response]:
        try:
            response = yield from self._handler(exchange)
        except ApiError as error:
            response = exchange.refusal(error)
        except Exception:
            report_bug(exchange)
            response = exchange.refusal(ApiError("Internal server error", 500))
        response.headers.update(exchange.response_headers)
        cors.add_headers(exchange, response)
        exchange.hooks.visit("headers", exchange, response)
        return response

    def sending(self, exchange: Exchange, response: Response) -> None:
        exchange.entry.status = response.status
        if isinstance(response.body, bytes):
            exchange.entry.keep_reply(response.body, is_error=response.status >= 400)

    def end(self, exchange: Exchange) -> None:
        entry = exchange.entry
        exchange.hooks = self._hooks  # A script's refer to the exchange, and a cycle is slow to be freed.
        if entry.status is None:
            entry.note_problem("the connection closed before the response")
        self.state.journal.close(entry)
        if entry.problem or exchange.route.endpoint != "control":
            self.state.log_request(entry, time.monotonic() - entry.started)


def report_bug(exchange: Exchange) -> None:
    logger.exception("The mock failed on %s. This is a bug in msgconform.", exchange.entry.id)


def _script_store(state: MockState) -> ScriptStore:
    script = None
    if (file := state.settings.script) is not None:
        from msgconform.mock_server.behaviours.scripts.script_text import read_script_file

        script = read_script_file(Path(file))
    return ScriptStore(script, state)


def _admit(proceed: Handler, exchange: Exchange) -> Work[Response]:
    if preflight := cors.check(exchange):
        return preflight
    exchange.hooks.visit("gate", exchange)
    return (yield from proceed(exchange))


def _call_route(exchange: Exchange) -> Work[Response]:
    outcome = exchange.route.handler(exchange)
    return outcome if isinstance(outcome, Response) else (yield from outcome)
