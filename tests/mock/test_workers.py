"""Heavy work leaves the event loop, and light work stays on it."""

import asyncio
import threading
from contextlib import closing, suppress
from contextvars import ContextVar

import pytest

from msgconform.mock_server.server.workers import MAX_LIGHT_BYTES, Load, Workers, expect, expect_bytes


def run(work):
    with closing(Workers()) as workers:
        return asyncio.run(workers.run(work))


def test_work_starts_again_on_the_thread_for_each_heavier_load():
    threads = []

    def work():
        threads.append(threading.current_thread().name)
        expect_bytes(MAX_LIGHT_BYTES)
        expect_bytes(MAX_LIGHT_BYTES + 1)
        with suppress(Exception):
            expect(Load.HARD)
        expect(Load.MEDIUM)
        return "done"

    assert run(work) == "done"
    assert threads == [threading.current_thread().name, "msgconform-medium_0", "msgconform-hard_0"]


def test_context_and_errors_cross_threads():
    variable = ContextVar("variable")
    variable.set("seen")

    def work():
        expect(Load.HUGE)
        raise ValueError(variable.get())

    with pytest.raises(ValueError, match="seen"):
        run(work)


def test_work_does_not_wait_for_that_of_another_load():
    released = threading.Event()

    async def both(workers):
        hard = workers.run(lambda: expect(Load.HARD) or released.wait(30))
        return await asyncio.gather(hard, workers.run(lambda: expect(Load.MEDIUM) or released.set()))

    with closing(Workers()) as workers:
        assert asyncio.run(both(workers)) == [True, None]
