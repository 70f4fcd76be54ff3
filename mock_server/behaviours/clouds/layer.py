"""Stands before the pipeline as a cloud stands before the API, and translates in both directions."""

from functools import partial

import orjson
from multidict import CIMultiDict, CIMultiDictProxy

from msgconform.mock_server.api.body import read_json
from msgconform.mock_server.api.exchange import (
    Exchange,
    Handler,
    Hooks,
    Response,
    Route,
    Stages,
    json_response,
)
from msgconform.mock_server.api.mount import GOOGLE_TOKEN_PATH, Mount
from msgconform.mock_server.api.router import Router
from msgconform.mock_server.behaviours.clouds.call import Call
from msgconform.mock_server.behaviours.clouds.model_names import plain_name
from msgconform.mock_server.behaviours.clouds.paths import call_at
from msgconform.mock_server.behaviours.clouds.vertex import Vertex, issue_token
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.work import Work
from msgconform.mock_server.state.sessions import key_of

MODEL_OF_AN_ARN = "claude-sonnet-4-6"
"""For an ARN that does not name its model. It takes both the older and the newer parameters."""


def find_route(method: str, path: str, mount: Mount, router: Router, respond: Handler) -> Route | None:
    """For a request that no route of the API takes. `respond` is the whole pipeline."""
    if (method, path) == ("POST", GOOGLE_TOKEN_PATH):
        return Route(method, path, issue_token, "control")
    if not path.startswith(f"{mount.base_path}/"):
        return None
    path = path.removeprefix(mount.base_path)
    if (method, path) == ("GET", "/inference-profiles"):
        # Claude Code asks, and keeps to its own names for the models if there are none.
        return Route(method, path, lambda _: json_response({"inferenceProfileSummaries": []}), "")
    if method == "POST" and (call := call_at(path)):
        return Route(method, path, partial(_serve, call, router, respond), "cloud")
    return None


def _serve(call: Call, router: Router, respond: Handler, exchange: Exchange) -> Work[Response]:
    is_recording = exchange.state.settings.record is not None
    if is_recording and isinstance(call, Vertex) and exchange.api_path.startswith("/v1/"):
        return (yield from respond(exchange))  # The upstream is Vertex, and gets the request as it came.
    try:
        if is_recording:
            raise ApiError(
                "The mock cannot record this route. Record with the plain client, and replay here."
            )
        yield from _translate(call, router, exchange)
    except ApiError as error:
        response = exchange.refusal(error)
        response.headers.update(exchange.response_headers)
    else:
        response = yield from respond(exchange)
    if isinstance(response.body, bytes):
        exchange.entry.keep_reply(response.body)  # A replayed stream is about to become pieces.
    response.headers = {
        name: value for name, value in response.headers.items() if not name.startswith("anthropic-")
    }
    call.adapt(response)
    return response


def _translate(call: Call, router: Router, exchange: Exchange) -> Work[None]:
    """The journal keeps the request as it came."""
    settings = exchange.state.settings
    key = key_of(exchange.headers)
    # Behind a gateway that signs for them, clients send no credential at all.
    if not (key or settings.strict or settings.api_key):
        key = "none"
    sent = yield from read_json(
        exchange, min(call.max_bytes or settings.max_body_bytes, settings.max_body_bytes)
    )
    body, headers = call.unwrap(sent)
    if isinstance(name := body.get("model"), str):
        body["model"] = _served_name(name, call, exchange)
    exchange.translated_body = orjson.dumps(body)
    _change_headers(exchange, headers | {"x-api-key": key, "content-type": "application/json"})
    if not (paths := exchange.mount.paths_for(call.plain_path)):
        raise ApiError("Not found", 404)
    exchange.url = exchange.url.with_path(paths[0])
    exchange.route, _ = router.find("POST", paths[0])
    exchange.ids = _MarkedIds(exchange.ids, call.id_mark)
    exchange.hooks = Hooks((*exchange.hooks, Stages(sent_events=call.events)))


def _change_headers(exchange: Exchange, changes: dict[str, str]) -> None:
    headers = CIMultiDict(exchange.headers)
    for name, value in changes.items():
        if name == "anthropic-beta":
            headers.add(name, value)
        else:
            headers[name] = value
    exchange.headers = CIMultiDictProxy(headers)


def _served_name(name: str, call: Call, exchange: Exchange) -> str:
    state = exchange.state
    if state.catalog.find(name):
        if not (call.takes(name) or name in state.settings.models or state.settings.dialect):
            if state.settings.strict:
                raise ApiError(f"model: {name}", 404)
            state.warn_once(f"{type(call).__name__} has another name for {name}: served, though it refuses")
        return name
    if name.startswith("arn:") and "anthropic." not in name and "foundation-model/" not in name:
        state.warn_once(f"an ARN does not name its model: served as {MODEL_OF_AN_ARN}")
        return MODEL_OF_AN_ARN
    return plain_name(name)


class _MarkedIds(IdSource):
    def __init__(self, source: IdSource, mark: str) -> None:
        self._source = source
        self._mark = mark

    def salted(self, salt: bytes) -> IdSource:
        return _MarkedIds(self._source.salted(salt), self._mark)

    def next(self, prefix: str) -> str:
        return self._source.next(f"{prefix}_{self._mark}" if prefix.endswith(("msg", "toolu")) else prefix)
