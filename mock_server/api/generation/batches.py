"""The batches of a mock, in memory, and the background work that answers their requests."""

import asyncio
from collections import deque
from datetime import timedelta
from itertools import chain

import orjson

from msgconform.mock_server.api.generation.replies import generate
from msgconform.mock_server.api.headers import Protocol
from msgconform.mock_server.api.rendering.message import message_json
from msgconform.mock_server.api.validation import checks as pipeline
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.server.workers import expect_bytes
from msgconform.mock_server.state.batches import Batch, Result
from msgconform.mock_server.state.mock_state import MockState, logger
from msgconform.mock_server.state.ordered_store import Shelf, stored_json

MAX_BATCHES = 1000
BYTES_PER_REQUEST = 256
"""What holding one costs, beyond its text."""
SMALL_BATCH_REQUESTS = 100
SMALL_BATCH_SECONDS = 3.0
"""A small batch is returned once it is answered, or after this long, so it keeps its turn among requests."""


def _errored(error: ApiError) -> Result:
    return Result("errored", stored_json({"type": "errored", "error": error.envelope(None)}))


NO_ROOM = _errored(ApiError("The mock has no room left for batch results.", 429))


class BatchStore:
    def __init__(self, state: MockState) -> None:
        self.shelf: Shelf[Batch] = Shelf()
        self._state = state
        self._stored_bytes = 0
        self._tasks: set[asyncio.Task[None]] = set()
        self._turn = asyncio.Lock()

    async def create(self, requests: dict[str, bytes], protocol: Protocol, ids: IdSource) -> Batch:
        duration = timedelta(seconds=self._state.settings.batch_seconds)
        batch = Batch(ids.next("msgbatch"), list(requests), self._state.clock.now(), duration)
        size = sum(map(len, chain(requests, requests.values()))) + BYTES_PER_REQUEST * len(requests)
        if not self._reserve(batch, size, places=1):
            raise ApiError(
                "The mock has no room for this batch. Wait for others to end, or cancel them.", 429
            )
        self.shelf.put(batch.id, batch)
        task = asyncio.create_task(self._answer_all(batch, deque(requests.values()), protocol, ids))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        if len(requests) <= SMALL_BATCH_REQUESTS:
            await asyncio.wait([task], timeout=SMALL_BATCH_SECONDS)
        return batch

    def find(self, batch_id: str) -> Batch:
        if (batch := self.shelf.get(batch_id)) is None:
            raise ApiError(f"Message Batch {batch_id} not found.", 404)
        return batch

    def delete(self, batch: Batch) -> None:
        self._stored_bytes -= batch.stored_bytes
        self.shelf.delete(batch.id)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _answer_all(
        self, batch: Batch, waiting: deque[bytes], protocol: Protocol, ids: IdSource
    ) -> None:
        while len(batch.answers) < batch.answers_due:
            params, own_ids = waiting.popleft(), ids.salted(b"/%d" % len(batch.answers))
            result = await self._state.workers.run(self._answer, params, protocol, own_ids)
            batch.answers.append(result if self._reserve(batch, len(result.json) - len(params)) else NO_ROOM)
            # However many batches are running, other clients wait for only one of their requests.
            async with self._turn:
                await asyncio.sleep(0)
        batch.answered_at = self._state.clock.now()

    def _answer(self, params: bytes, protocol: Protocol, ids: IdSource) -> Result:
        expect_bytes(len(params))
        try:
            request = pipeline.validate(orjson.loads(params), pipeline.BATCH_ITEM, protocol, self._state)
            message = message_json(generate(request, self._state, ids, service_tier="batch"))
            return Result("succeeded", stored_json({"type": "succeeded", "message": message}))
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
