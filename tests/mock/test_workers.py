"""Heavy work leaves the event loop, and light work stays on it."""

import asyncio
import threading

import orjson
import pytest
from multidict import CIMultiDict, CIMultiDictProxy
from yarl import URL

from msgconform.mock_server.core.work import MAX_LIGHT_BYTES, Load, NextTurn, ReadBody, load_of_bytes
from msgconform.mock_server.pipeline import Pipeline
from msgconform.mock_server.server.workers import Client, Workers
from msgconform.mock_server.settings import MockSettings
from tests.mock.builders import HEADERS, IMAGE, STRING, WEATHER, ask, tool
from tests.mock.hostile_schemas import forced
from tests.mock.media_samples import image_block, picture


def run(*works):
    async def run_all():
        workers = Workers()
        try:
            return await asyncio.gather(*(workers.run(work, Client()) for work in works))
        finally:
            await workers.close()

    return asyncio.run(run_all())


def test_work_goes_on_where_it_stood_on_the_thread_for_each_heavier_load():
    def work():
        threads = []
        loads = map(load_of_bytes, (MAX_LIGHT_BYTES, MAX_LIGHT_BYTES + 1))
        for need in (*loads, Load.HARD, Load.MEDIUM, NextTurn()):
            yield need
            threads.append(threading.current_thread().name.removeprefix("msgconform-"))
        return threads

    here = threading.current_thread().name
    assert run(work()) == [[here, "medium_0", "hard_0", "hard_0", here]]


def test_errors_cross_threads():
    def work():
        yield Load.HUGE
        raise ValueError("seen")

    with pytest.raises(ValueError, match="seen"):
        run(work())


def test_work_does_not_wait_for_that_of_another_load():
    released = threading.Event()

    def work(load, action):
        yield load
        return action()

    assert run(work(Load.HARD, lambda: released.wait(30)), work(Load.MEDIUM, released.set)) == [True, None]


def heaviest_load(body):
    """Hosts the pipeline by hand, with no socket, thread or event loop."""
    pipeline, path = Pipeline(MockSettings()), "/v1/messages"
    work = pipeline.respond(pipeline.begin("POST", path, URL(path), CIMultiDictProxy(CIMultiDict(HEADERS))))
    assert isinstance(next(work), ReadBody)
    loads = [Load.LIGHT]
    with pytest.raises(StopIteration) as end:
        loads.append(work.send(orjson.dumps(body)))
        while True:
            loads.append(next(work))
    assert end.value.value.status == 200
    return max(loads)


CLOSED = {"type": "object", "additionalProperties": False, "$defs": {f"a{n}": STRING for n in range(600)}}
BRANCHING = {"properties": {"a": {"anyOf": [{}] * 9}}}
LOADS = {
    "a short reply with room for a long one": (ask(max_tokens=60_000), Load.LIGHT),
    "an ordinary call": (ask("Weather in Oslo?", tools=[WEATHER]), Load.LIGHT),
    "a hard tool that is not called": (ask(tools=[tool("tree", a={"$ref": "#"})]), Load.LIGHT),
    "an image that is not opened": (ask([IMAGE]), Load.LIGHT),
    "a large body": (ask("word " * 30_000), Load.MEDIUM),
    "a long strict schema": (ask(tools=[{**WEATHER, "strict": True, "input_schema": CLOSED}]), Load.MEDIUM),
    "branches of branches": (
        forced(tool("t", a={"anyOf": [{}] * 9, **BRANCHING})["input_schema"]),
        Load.HARD,
    ),
    "a long reply": (ask("Write forever", max_tokens=5000), Load.HARD),
    "an image": (ask([image_block(picture(9, 9))]), Load.HARD),
    "a pattern": (forced(tool("t", a={**STRING, "pattern": "a+"})["input_schema"]), Load.HARD),
    "many values": (forced(tool("t", **{f"a{n}": STRING for n in range(99)})["input_schema"]), Load.HARD),
}


@pytest.mark.parametrize("name", LOADS)
def test_the_pipeline_asks_for_a_thread_only_before_heavy_work(name):
    body, load = LOADS[name]
    assert heaviest_load(body) == load
