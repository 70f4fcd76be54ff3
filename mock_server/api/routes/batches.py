"""/v1/messages/batches: create, list, describe, cancel, read and delete."""

import re
from collections import Counter
from datetime import datetime

import orjson

from msgconform.mock_server.api.body import read_json
from msgconform.mock_server.api.exchange import Exchange, Response, Route, json_response
from msgconform.mock_server.api.generation.batches import start_batch
from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.api.routes.paging import page_by_id
from msgconform.mock_server.api.validation.shape import check_shape
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.core.work import NextTurn, Work
from msgconform.mock_server.state.batches import Batch
from msgconform.mock_server.state.ordered_store import stored_json

PATH = "/v1/messages/batches"
MAX_JSON_VALUES = 5_000_000
MAX_UNSTREAMED_BYTES = 256 * 1024
HOST = re.compile(r"[\w.:\[\]-]{1,300}", re.ASCII)


def create_batch(exchange: Exchange) -> Work[Response]:
    state = exchange.state
    protocol = check_headers(exchange)
    body = yield from read_json(exchange, 2 * state.settings.max_body_bytes, MAX_JSON_VALUES)
    requests = _read_requests(body, closed=not protocol.tolerates_unknown_keys)
    del body  # It is many times the size of what is kept of it.
    yield NextTurn()  # Only the event loop changes the store.
    batch = yield from start_batch(requests, protocol, exchange.ids, state, exchange.hooks)
    # A new batch is in progress even if it takes no time.
    return json_response(
        _batch_json(batch, exchange, now=datetime.min.replace(tzinfo=batch.created_at.tzinfo))
    )


def _read_requests(body: Json, *, closed: bool) -> dict[str, bytes]:
    """The parameters of each, by its id. They wait as text, which is many times smaller than parsed JSON."""
    check_shape(body, "request-batch.json", closed=closed)
    [(custom_id, uses)] = Counter(request["custom_id"] for request in body["requests"]).most_common(1)
    if uses > 1:
        raise ApiError(f"requests: `custom_id`s must be unique within a batch. Found duplicate: {custom_id}")
    return {request["custom_id"]: stored_json(request["params"]) for request in body["requests"]}


def list_batches(exchange: Exchange) -> Response:
    check_headers(exchange)
    batches = exchange.state.batches.stored.newest_first()
    return json_response(
        page_by_id(batches, exchange.url.query, lambda batch: _batch_json(batch, exchange, batch.clock.now()))
    )


def get_batch(exchange: Exchange) -> Response:
    batch, now = _named_batch(exchange)
    return json_response(_batch_json(batch, exchange, now))


def cancel_batch(exchange: Exchange) -> Response:
    batch, now = _named_batch(exchange)
    if batch.ended_at(now):
        raise ApiError(f"Message Batch {batch.id} has already ended and cannot be canceled.")
    batch.cancel_initiated_at = batch.cancel_initiated_at or now
    return json_response(_batch_json(batch, exchange, now))


def get_results(exchange: Exchange) -> Response:
    batch, now = _named_batch(exchange)
    if not batch.ended_at(now) or batch.archived_at(now):
        raise ApiError(f"Message Batch {batch.id} has no available results.", 404)
    # The real API promises no order, so a client that relies on one should fail here too.
    lines = (
        b'{"custom_id":%b,"result":%b}\n' % (orjson.dumps(custom_id), result.json)
        for custom_id, result in zip(reversed(batch.custom_ids), reversed(batch.results()), strict=True)
    )
    is_short = batch.stored_bytes < MAX_UNSTREAMED_BYTES
    return Response(200, {"content-type": "application/x-jsonl"}, b"".join(lines) if is_short else lines)


def delete_batch(exchange: Exchange) -> Response:
    batch, now = _named_batch(exchange)
    if not batch.ended_at(now):
        raise ApiError(f"Message Batch {batch.id} cannot be deleted until it has ended. Cancel it first.")
    exchange.state.batches.delete(batch)
    return json_response({"id": batch.id, "message_batch_id": batch.id, "type": "message_batch_deleted"})


def _named_batch(exchange: Exchange) -> tuple[Batch, datetime]:
    check_headers(exchange)
    batch = exchange.state.batches.find(exchange.named)
    return batch, batch.clock.now()


def _batch_json(batch: Batch, exchange: Exchange, now: datetime) -> Json:
    moments = {
        "ended_at": batch.ended_at(now),
        "created_at": batch.created_at,
        "expires_at": batch.expires_at,
        "archived_at": batch.archived_at(now),
        "cancel_initiated_at": batch.cancel_initiated_at,
    }
    return {
        "id": batch.id,
        "type": "message_batch",
        "processing_status": batch.status(now),
        "request_counts": batch.request_counts(now),
        **{name: moment and moment.isoformat(timespec="microseconds") for name, moment in moments.items()},
        "results_url": results_url(exchange, batch.id) if moments["ended_at"] else None,
    }


def results_url(exchange: Exchange, batch_id: str) -> str:
    return f"{_origin(exchange)}{exchange.mount.prefix}{PATH}/{batch_id}/results"


def _origin(exchange: Exchange) -> str:
    """SDKs request `results_url` as given, so it names the mock as this client reached it."""
    host = exchange.headers.get("host", "")
    if not HOST.fullmatch(host):
        return ""
    return f"{'https' if exchange.headers.get('x-forwarded-proto') == 'https' else 'http'}://{host}"


ROUTES = [
    Route("POST", PATH, create_batch, "batches"),
    Route("GET", PATH, list_batches, "batches"),
    Route("GET", PATH + "/{id}", get_batch, "batches"),
    Route("POST", PATH + "/{id}/cancel", cancel_batch, "batches"),
    Route("GET", PATH + "/{id}/results", get_results, "batches"),
    Route("DELETE", PATH + "/{id}", delete_batch, "batches"),
]
