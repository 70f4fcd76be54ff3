"""Runs work where it stalls nobody: light work on the event loop, and the rest on a thread for each load."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.work import Background, Load, Need, NextTurn, Work

T = TypeVar("T")


@dataclass(slots=True)
class _Done:
    result: Any


class Client:
    """Whoever work is done for. This one has no connection, as for the requests of a batch."""

    async def provide(self, need: Need) -> Any:
        """Meets a need that concerns the connection. An `ApiError` is raised inside the work."""
        raise NotImplementedError(need)

    def queue(self) -> ApiError | None:
        """Its work is about to wait for a thread, unless that is refused."""
        return None

    def has_left(self) -> bool:
        return False


class Workers:
    def __init__(self) -> None:
        self._threads: dict[Load, ThreadPoolExecutor] = {}
        self._background: set[asyncio.Task[None]] = set()
        self._turn = asyncio.Lock()

    async def run(self, work: Work[T], client: Client) -> T:
        """Light work is done at once, without giving way to another task."""
        need = _advance(work, None)
        while not isinstance(need, _Done):
            if isinstance(need, Load):
                need = await self._on_thread(work, need, client)
            elif isinstance(need, (NextTurn, Background)):
                await self._schedule(need)
                need = _advance(work, None)
            else:
                try:
                    given = await client.provide(need)
                except ApiError as refusal:
                    given = refusal
                need = _advance(work, given)
        return need.result  # type: ignore[no-any-return]

    async def close(self) -> None:
        for task in self._background:
            task.cancel()
        await asyncio.gather(*self._background, return_exceptions=True)
        for thread in self._threads.values():
            thread.shutdown(wait=False, cancel_futures=True)

    async def _schedule(self, need: NextTurn | Background) -> None:
        if isinstance(need, NextTurn):
            # However much is running in the background, other clients wait for only one step of it.
            async with self._turn:
                await asyncio.sleep(0)
            return
        task = asyncio.create_task(self.run(need.work, Client()))
        self._background.add(task)
        task.add_done_callback(self._background.discard)
        if need.seconds:
            await asyncio.wait([task], timeout=need.seconds)

    async def _on_thread(self, work: Work[T], load: Load, client: Client) -> Need | _Done:
        def go_on() -> Need | _Done:
            # Or else a flood from clients that have left would keep a thread from those that wait.
            if client.has_left():
                raise ConnectionResetError
            return _advance(work, None, load)

        if refusal := client.queue():
            return _advance(work, refusal)
        if load not in self._threads:
            self._threads[load] = ThreadPoolExecutor(1, f"msgconform-{load.name.lower()}")
        return await asyncio.get_running_loop().run_in_executor(self._threads[load], go_on)


def _advance(work: Work[T], given: object, bears: Load = Load.LIGHT) -> Need | _Done:
    """Up to the first need that this thread cannot meet."""
    try:
        need = work.throw(given) if isinstance(given, ApiError) else work.send(given)
        while type(need) is Load and need <= bears:
            need = next(work)
    except StopIteration as end:
        return _Done(end.value)
    return need
