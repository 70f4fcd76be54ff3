"""Starts a batch, and answers its requests in the background."""

from collections import deque
from datetime import timedelta
from itertools import chain

import orjson

from msgconform.mock_server.api.exchange import Hooks, ItemWriter
from msgconform.mock_server.api.generation.compose import generate
from msgconform.mock_server.api.generation.preparation import prepare_within_window
from msgconform.mock_server.api.headers import Protocol
from msgconform.mock_server.api.rendering.message import message_json
from msgconform.mock_server.api.validation import checks
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.work import Background, NextTurn, Work, load_of_bytes
from msgconform.mock_server.state.batches import Batch, Result
from msgconform.mock_server.state.mock_state import MockState, logger
from msgconform.mock_server.state.ordered_store import stored_json

BYTES_PER_REQUEST = 256
"""What holding one costs, beyond its text."""
SMALL_BATCH_REQUESTS = 100
SMALL_BATCH_SECONDS = 3.0
"""A small batch is returned once it is answered, or after this long, so it keeps its turn among requests."""


def _errored(error: ApiError) -> Result:
    return Result("errored", stored_json({"type": "errored", "error": error.envelope(None)}))


NO_ROOM = _errored(ApiError("The mock has no room left for batch results.", 429))


def start_batch(
    requests: dict[str, bytes], protocol: Protocol, ids: IdSource, state: MockState, hooks: Hooks
) -> Work[Batch]:
    duration = timedelta(seconds=state.settings.batch_seconds)
    batch = Batch(ids.next("msgbatch"), list(requests), state.clock.now(), duration, state.clock)
    size = sum(map(len, chain(requests, requests.values()))) + BYTES_PER_REQUEST * len(requests)
    if not state.batches.reserve(batch, size, places=1):
        raise ApiError("The mock has no room for this batch. Wait for others to end, or cancel them.", 429)
    state.batches.stored.put(batch.id, batch)
    answering = _answer_all(batch, deque(requests.values()), protocol, ids, state, hooks)
    yield Background(answering, SMALL_BATCH_SECONDS if len(requests) <= SMALL_BATCH_REQUESTS else 0)
    return batch


def _answer_all(
    batch: Batch, waiting: deque[bytes], protocol: Protocol, ids: IdSource, state: MockState, hooks: Hooks
) -> Work[None]:
    while len(batch.answers) < batch.answers_due:
        params = waiting.popleft()
        result = yield from _answer(params, protocol, ids.salted(b"/%d" % len(batch.answers)), state, hooks)
        yield NextTurn()
        has_room = state.batches.reserve(batch, len(result.json) - len(params))
        batch.answers.append(result if has_room else NO_ROOM)
    batch.answered_at = state.clock.now()


def _answer(params: bytes, protocol: Protocol, ids: IdSource, state: MockState, hooks: Hooks) -> Work[Result]:
    yield load_of_bytes(len(params))
    try:
        request = yield from checks.validate(orjson.loads(params), checks.BATCH_ITEM, protocol, state)
        prepared = prepare_within_window(request)
        author, finish = hooks.alter("batch_item", ItemWriter(), request)
        reply = finish((yield from generate(prepared, state, ids, author, service_tier="batch")))
        return Result("succeeded", stored_json({"type": "succeeded", "message": message_json(reply)}))
    except ApiError as error:
        return _errored(error)
    except Exception:
        logger.exception("The mock failed on a request of a batch. This is a bug in msgconform.")
        return _errored(ApiError("Internal server error", 500))
