"""/v1/messages/batches: create, list, describe, cancel, read and delete."""

import asyncio
import re
from collections import Counter
from contextlib import suppress
from datetime import datetime
from functools import partial

import orjson
from aiohttp import web

from msgconform.mock_server.api.body import with_json_body
from msgconform.mock_server.api.generation.batches import BatchStore
from msgconform.mock_server.api.headers import check_headers
from msgconform.mock_server.api.mounting import MOUNT
from msgconform.mock_server.api.routes.paging import page_by_id
from msgconform.mock_server.api.routes.responses import json_response
from msgconform.mock_server.api.validation.shape import check_shape
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.state.batches import Batch
from msgconform.mock_server.state.mock_state import IDS, STATE
from msgconform.mock_server.state.ordered_store import stored_json

PATH = "/v1/messages/batches"
MAX_JSON_VALUES = 5_000_000
BYTES_PER_WRITE = 256 * 1024
HOST = re.compile(r"[\w.:\[\]-]{1,300}", re.ASCII)
BATCHES = web.AppKey("batches", BatchStore)


async def create_batch(http: web.Request) -> web.Response:
    state = http.app[STATE]
    protocol = check_headers(http, state)
    read = partial(_read_requests, closed=not protocol.tolerates_unknown_keys)
    requests = await with_json_body(http, 2 * state.settings.max_body_bytes, read, MAX_JSON_VALUES)
    batch = await http.app[BATCHES].create(requests, protocol, http[IDS])
    # A new batch is in progress even if it takes no time.
    return json_response(_batch_json(batch, http, now=datetime.min.replace(tzinfo=batch.created_at.tzinfo)))


def _read_requests(body: Json, *, closed: bool) -> dict[str, bytes]:
    """The parameters of each, by its id. They wait as text, which is many times smaller than parsed JSON."""
    check_shape(body, "request-batch.json", closed=closed)
    [(custom_id, uses)] = Counter(request["custom_id"] for request in body["requests"]).most_common(1)
    if uses > 1:
        raise ApiError(f"requests: `custom_id`s must be unique within a batch. Found duplicate: {custom_id}")
    return {request["custom_id"]: stored_json(request["params"]) for request in body["requests"]}


async def list_batches(http: web.Request) -> web.Response:
    check_headers(http, http.app[STATE])
    batches, now = http.app[BATCHES].shelf.newest_first(), http.app[STATE].clock.now()
    return json_response(page_by_id(batches, http.query, lambda batch: _batch_json(batch, http, now)))


async def get_batch(http: web.Request) -> web.Response:
    batch, now = _named_batch(http)
    return json_response(_batch_json(batch, http, now))


async def cancel_batch(http: web.Request) -> web.Response:
    batch, now = _named_batch(http)
    if batch.ended_at(now):
        raise ApiError(f"Message Batch {batch.id} has already ended and cannot be canceled.")
    batch.cancel_initiated_at = batch.cancel_initiated_at or now
    return json_response(_batch_json(batch, http, now))


async def get_results(http: web.Request) -> web.StreamResponse:
    batch, now = _named_batch(http)
    if not batch.ended_at(now) or batch.archived_at(now):
        raise ApiError(f"Message Batch {batch.id} has no available results.", 404)
    headers = {"content-type": "application/x-jsonl"}
    response, lines = web.StreamResponse(headers=headers), bytearray()
    with suppress(ConnectionError):
        # The real API promises no order, so a client that relies on one should fail here too.
        for custom_id, result in zip(reversed(batch.custom_ids), reversed(batch.results()), strict=True):
            lines += b'{"custom_id":%b,"result":%b}\n' % (orjson.dumps(custom_id), result.json)
            if len(lines) >= BYTES_PER_WRITE:
                await response.prepare(http)
                await response.write(bytes(lines))
                lines.clear()
                await asyncio.sleep(0)
        if not response.prepared:
            return web.Response(body=bytes(lines), headers=headers)
        await response.write_eof(bytes(lines))
    return response


async def delete_batch(http: web.Request) -> web.Response:
    batch, now = _named_batch(http)
    if not batch.ended_at(now):
        raise ApiError(f"Message Batch {batch.id} cannot be deleted until it has ended. Cancel it first.")
    http.app[BATCHES].delete(batch)
    return json_response({"id": batch.id, "message_batch_id": batch.id, "type": "message_batch_deleted"})


def _named_batch(http: web.Request) -> tuple[Batch, datetime]:
    check_headers(http, http.app[STATE])
    return http.app[BATCHES].find(http.match_info["id"]), http.app[STATE].clock.now()


def _batch_json(batch: Batch, http: web.Request, now: datetime) -> Json:
    moments = {
        "ended_at": batch.ended_at(now),
        "created_at": batch.created_at,
        "expires_at": batch.expires_at,
        "archived_at": batch.archived_at(now),
        "cancel_initiated_at": batch.cancel_initiated_at,
    }
    results_url = f"{_origin(http)}{http.app[MOUNT].prefix}{PATH}/{batch.id}/results"
    return {
        "id": batch.id,
        "type": "message_batch",
        "processing_status": batch.status(now),
        "request_counts": batch.request_counts(now),
        **{name: moment and moment.isoformat(timespec="microseconds") for name, moment in moments.items()},
        "results_url": results_url if moments["ended_at"] else None,
    }


def _origin(http: web.Request) -> str:
    """SDKs request `results_url` as given, so it names the mock as this client reached it."""
    host = http.headers.get("host", "")
    if not HOST.fullmatch(host):
        return ""
    return f"{'https' if http.headers.get('x-forwarded-proto') == 'https' else 'http'}://{host}"


ROUTES = [
    web.post(PATH, create_batch),
    web.get(PATH, list_batches),
    web.get(PATH + "/{id}", get_batch),
    web.post(PATH + "/{id}/cancel", cancel_batch),
    web.get(PATH + "/{id}/results", get_results),
    web.delete(PATH + "/{id}", delete_batch),
]
