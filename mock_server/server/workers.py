"""Keeps heavy work off the event loop, so that one request never stalls the others.

Work starts on the loop, because nearly all of it takes less time than a change of thread. Code that finds
more ahead calls `expect`, which abandons the work and starts it again on a thread. So work must change
nothing that outlives it until its last `expect` is behind it, and what it shares with others needs a lock.
"""

import asyncio
import contextvars
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from enum import IntEnum
from typing import Any, TypeVar

MAX_LIGHT_BYTES = 128 * 1024
MAX_MEDIUM_BYTES = 4 * 1024 * 1024

Result = TypeVar("Result")


class Load(IntEnum):
    """Each has one thread, so work waits only behind its like, and one huge body is parsed at a time."""

    LIGHT = 0
    """A few milliseconds, on the loop."""
    MEDIUM = 1
    """In proportion to an input or output of moderate size."""
    HARD = 2
    """Out of proportion to the input, as for a PDF or an explosive schema."""
    HUGE = 3


class _Thread(threading.local):
    bears = Load.HUGE
    """Outside `Workers.run` there is nowhere else to go."""


_thread = _Thread()


class _Heavier(BaseException):
    """Not an `Exception`, so that no handler on the way takes it for a failure."""

    def __init__(self, load: Load) -> None:
        self.load = load


def expect(load: Load) -> None:
    if load > _thread.bears:
        raise _Heavier(load)


def expect_bytes(size: int) -> None:
    if size > MAX_LIGHT_BYTES:
        expect(Load.MEDIUM if size <= MAX_MEDIUM_BYTES else Load.HUGE)


def step_together(works: Iterable[Iterator[Result | None]]) -> list[Result | None]:
    """Takes a step of each work in turn, on the loop, until each has yielded its result.

    One that fails, or turns out to be more than light, is given up and has None.
    """
    running = dict(enumerate(works))
    results: list[Result | None] = [None] * len(running)
    _thread.bears = Load.LIGHT
    try:
        while running:
            for index, work in list(running.items()):
                try:
                    if (result := next(work)) is None:
                        continue
                    results[index] = result
                except (Exception, _Heavier):
                    pass
                del running[index]
    finally:
        _thread.bears = Load.HUGE
    return results


class Workers:
    def __init__(self) -> None:
        self._threads: dict[Load, ThreadPoolExecutor] = {}

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Light work is done at once, without giving way to another task."""
        load = Load.LIGHT
        while True:
            try:
                if load is Load.LIGHT:
                    return _bearing(load, work, arguments)
                return await asyncio.get_running_loop().run_in_executor(
                    self._thread_for(load), contextvars.copy_context().run, _bearing, load, work, arguments
                )
            except _Heavier as heavier:
                load = heavier.load

    def close(self) -> None:
        for thread in self._threads.values():
            thread.shutdown(wait=False, cancel_futures=True)

    def _thread_for(self, load: Load) -> ThreadPoolExecutor:
        if load not in self._threads:
            self._threads[load] = ThreadPoolExecutor(1, f"msgconform-{load.name.lower()}")
        return self._threads[load]


def _bearing(load: Load, work: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    _thread.bears = load
    try:
        return work(*arguments)
    finally:
        _thread.bears = Load.HUGE
