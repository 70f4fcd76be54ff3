"""The batches of a mock, in memory, and the background work that answers their requests."""

import asyncio
from collections import deque
from datetime import timedelta

import orjson

from msgconform.mock_server.batches.batch import Batch, Result
from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.generation import generate
from msgconform.mock_server.ids import IdSource
from msgconform.mock_server.request import Json
from msgconform.mock_server.shelf import Shelf
from msgconform.mock_server.state import MockState, logger
from msgconform.mock_server.validation import pipeline
from msgconform.mock_server.validation.headers import Protocol
from msgconform.mock_server.wire.message import message_json

MAX_BATCHES = 1000
ANSWERED_AT_ONCE = 100
"""Answering these before the batch is returned keeps a small batch in order with other requests."""


def _errored(error: ApiError) -> Result:
    return Result("errored", orjson.dumps({"type": "errored", "error": error.envelope(None)}))


NO_ROOM = _errored(ApiError("The mock has no room left for batch results.", 429))


class BatchStore:
    def __init__(self, state: MockState) -> None:
        self.shelf: Shelf[Batch] = Shelf()
        self._state = state
        self._stored_bytes = 0
        self._workers: set[asyncio.Task[None]] = set()

    def create(self, requests: list[Json], protocol: Protocol, ids: IdSource) -> Batch:
        # Kept as text, which is many times smaller than parsed JSON.
        waiting = deque(orjson.dumps(request["params"]) for request in requests)
        custom_ids = [request["custom_id"] for request in requests]
        duration = timedelta(seconds=self._state.settings.batch_seconds)
        batch = Batch(ids.next("msgbatch"), custom_ids, self._state.clock.now(), duration)
        if not self._reserve(batch, sum(map(len, waiting)) + sum(map(len, custom_ids)), places=1):
            raise ApiError(
                "The mock has no room for this batch. Wait for others to end, or cancel them.", 429
            )
        self.shelf.put(batch.id, batch)
        for _ in range(ANSWERED_AT_ONCE):
            if not self._answer_next(batch, waiting, protocol, ids):
                batch.answered_at = batch.created_at
                return batch
        worker = asyncio.create_task(self._answer_rest(batch, waiting, protocol, ids))
        self._workers.add(worker)
        worker.add_done_callback(self._workers.discard)
        return batch

    def find(self, batch_id: str) -> Batch:
        if (batch := self.shelf.get(batch_id)) is None:
            raise ApiError(f"Message Batch {batch_id} not found.", 404)
        return batch

    def delete(self, batch: Batch) -> None:
        self._stored_bytes -= batch.stored_bytes
        self.shelf.delete(batch.id)

    async def close(self) -> None:
        for worker in self._workers:
            worker.cancel()
        await asyncio.gather(*self._workers, return_exceptions=True)

    async def _answer_rest(
        self, batch: Batch, waiting: deque[bytes], protocol: Protocol, ids: IdSource
    ) -> None:
        while self._answer_next(batch, waiting, protocol, ids):
            await asyncio.sleep(0)
        batch.answered_at = self._state.clock.now()

    def _answer_next(self, batch: Batch, waiting: deque[bytes], protocol: Protocol, ids: IdSource) -> bool:
        if len(batch.answers) >= batch.answers_due:
            return False
        params = waiting.popleft()
        result = self._answer(params, protocol, ids.salted(b"/%d" % len(batch.answers)))
        batch.answers.append(result if self._reserve(batch, len(result.json) - len(params)) else NO_ROOM)
        return True

    def _answer(self, params: bytes, protocol: Protocol, ids: IdSource) -> Result:
        try:
            request = pipeline.validate(orjson.loads(params), pipeline.BATCH_ITEM, protocol, self._state)
            message = message_json(generate(request, self._state, ids, service_tier="batch"))
            return Result("succeeded", orjson.dumps({"type": "succeeded", "message": message}))
        except ApiError as error:
            return _errored(error)
        except Exception:
            logger.exception("The mock failed on a request of a batch. This is a bug in msgconform.")
            return _errored(ApiError("Internal server error", 500))

    def _reserve(self, batch: Batch, size: int, places: int = 0) -> bool:
        """Makes room by forgetting the oldest batches that have ended."""
        limit, now = self._state.settings.max_stored_bytes, self._state.clock.now()
        if batch.stored_bytes + size > limit:
            return False
        while self._stored_bytes + size > limit or len(self.shelf) + places > MAX_BATCHES:
            if (oldest := next((other for other in self.shelf if other.ended_at(now)), None)) is None:
                return False
            self.delete(oldest)
        batch.stored_bytes += size
        self._stored_bytes += size
        return True
