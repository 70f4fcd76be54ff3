"""Lays a dialect over the application."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace

import orjson
from aiohttp import web
from aiohttp.typedefs import Handler

from msgconform._common.errors import MsgconformError
from msgconform.mock_server.api.headers import ASSUMED_HEADERS, VERSIONS
from msgconform.mock_server.api.mounting import MOUNT, RESERVED_PREFIX, Mount, standard_path
from msgconform.mock_server.behaviours.dialects.catalog import DialectCatalog
from msgconform.mock_server.behaviours.dialects.dialect import Dialect, load_dialect
from msgconform.mock_server.behaviours.dialects.exchange import DialectExchange
from msgconform.mock_server.behaviours.faults import Fault
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state.mock_state import ERROR_EDIT, STATE

# Each request is served in a task of its own, and the stages are not told which one they are in.
_EXCHANGE: ContextVar[DialectExchange] = ContextVar("dialect_exchange")
_STAGES = Fault(
    "dialect",
    "Any request",
    "The departures that a product documents",
    body=lambda body: _EXCHANGE.get().body(body),
    prompt=lambda request: _EXCHANGE.get().prompt(request),
    count=lambda request: _EXCHANGE.get().count(request),
    generated=lambda reply, request: _EXCHANGE.get().generated(reply, request),
    reply=lambda reply, request: _EXCHANGE.get().reply(reply, request),
    sent_message=lambda message: _EXCHANGE.get().message(message),
    sent_events=lambda events: _EXCHANGE.get().events(events),
)


def add_dialect(app: web.Application, settings: MockSettings) -> tuple[Fault, ...]:
    """Decides where the routes stand, and gives the stages to run around each message."""
    dialect = _dialect_of(settings)
    app[MOUNT] = Mount.at(settings.mount, dialect.routes if dialect else None)
    if dialect is None:
        return ()
    app[STATE].catalog = DialectCatalog(dialect, settings)
    layer = DialectLayer(dialect, settings.api_key)
    # Outside the error envelope, which it edits, and inside the journal.
    app.middlewares.insert(1, layer.intercept)
    return (_STAGES if dialect.rate_limits else replace(_STAGES, headers=_drop_rate_limit_headers),)


def _dialect_of(settings: MockSettings) -> Dialect | None:
    if settings.dialect is None:
        if settings.dialect_set:
            raise MsgconformError("a dialect setting needs a dialect")
        return None
    dialect = load_dialect(str(settings.dialect), settings.dialect_set)
    rates = (
        settings.requests_per_minute,
        settings.input_tokens_per_minute,
        settings.output_tokens_per_minute,
    )
    if any(rates) and not dialect.rate_limits:
        raise MsgconformError(f"{dialect.name} has no rate limits; to have one, set rate_limits=true in it")
    return dialect


class DialectLayer:
    def __init__(self, dialect: Dialect, api_key: str | None) -> None:
        self._dialect = dialect
        self._api_key = api_key

    @web.middleware
    async def intercept(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        is_count = standard_path(request) == "/v1/messages/count_tokens"
        exchange = DialectExchange(self._dialect, request.app[STATE].catalog, is_count=is_count)
        _EXCHANGE.set(exchange)
        if not request.path.startswith(RESERVED_PREFIX):
            request[ASSUMED_HEADERS] = self._assumed_headers(request)
            request[ERROR_EDIT] = exchange.error
        response = await handler(request)
        if is_count and response.status == 200:
            _edit_json(response, exchange.token_count)
        return response

    def _assumed_headers(self, http: web.Request) -> dict[str, str]:
        assumed = {} if self._dialect.checks_keys else {"x-api-key": self._api_key or "unchecked"}
        policy = self._dialect.version
        if policy == "ignored" or (policy == "optional" and not http.headers.get("anthropic-version")):
            # The oldest version takes whatever the later ones do.
            assumed["anthropic-version"] = VERSIONS[0]
        return assumed


def _edit_json(response: web.StreamResponse, edit: Callable[[Json], Json]) -> None:
    is_json = response.content_type == "application/json" and not response.prepared
    if is_json and isinstance(response, web.Response) and isinstance(response.body, bytes):
        response.body = orjson.dumps(edit(orjson.loads(response.body)))


def _drop_rate_limit_headers(http: web.Request, response: web.StreamResponse) -> None:
    for name in [name for name in response.headers if name.lower().startswith("anthropic-ratelimit-")]:
        response.headers.popall(name, None)
