"""Lets a failure on cue strike a request that a recording would answer."""

import re
from contextlib import suppress

from msgconform._common.errors import MsgconformError
from msgconform.mock_server.api.exchange import Exchange, Response
from msgconform.mock_server.api.validation.json_text import parse_json_object
from msgconform.mock_server.api.validation.shape import check_shape
from msgconform.mock_server.behaviours.scripts import delivery
from msgconform.mock_server.behaviours.scripts.cueing import CuedExchange
from msgconform.mock_server.behaviours.scripts.step import PLAIN, Step, check_fits_a_recording
from msgconform.mock_server.behaviours.scripts.store import ScriptStore
from msgconform.mock_server.core.catalog import Catalog
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request

_VERSION = "2023-06-01"
_EVENT = re.compile(rb".+?(?:\r?\n\r?\n|\Z)", re.DOTALL)


def step_for(exchange: Exchange, body: bytes, store: ScriptStore) -> Step:
    is_message = exchange.route.endpoint == "messages"
    step = CuedExchange(store, exchange).find_step(_request(exchange, body) if is_message else None)
    try:
        check_fits_a_recording(step)
    except MsgconformError as error:
        raise ApiError(str(error)) from None
    return step if is_message or step.replaces_response else PLAIN


def _request(exchange: Exchange, raw: bytes) -> Request:
    """Not validated, since a recording may hold what the mock would refuse. A malformed one says nothing."""
    body: Json = {"model": "", "messages": [{"role": "user", "content": ""}]}
    with suppress(ApiError):
        check_shape(sent := parse_json_object(raw), f"request-{_VERSION}.json", closed=False)
        body = sent
    model = exchange.state.catalog.find(body["model"]) or Catalog([body["model"]]).models[-1]
    return Request(body, model, _VERSION, frozenset())


def delivered(exchange: Exchange, step: Step, response: Response) -> Response:
    is_stream = response.headers["content-type"].startswith("text/event-stream")
    if is_stream and (step.breaks or step.split_bytes) and response.body and isinstance(response.body, bytes):
        exchange.entry.keep_reply(response.body)
        response.body = _EVENT.findall(response.body)
    response.delay = step.first_token_seconds or 0
    return delivery.deliver(exchange, step, response)
