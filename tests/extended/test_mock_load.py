"""The mock among many clients, some of them slow or greedy, under caps on memory and CPU time."""

import asyncio
import json
import re
import resource
import select
import socket
import struct
from contextlib import ExitStack

import aiohttp
import pytest

from tests.caps import capped_mock
from tests.mock.builders import HEADERS, ask
from tests.mock.raw_clients import connect, exchange, read_response, request_bytes

STREAMS = 1000


@pytest.fixture(scope="module")
def mock():
    allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    # The mock starts with the few files that a shell allows, and this process needs more.
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, most))
    with capped_mock("--context-window", "100000000") as started:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(allowed, 2 * STREAMS), most))
        yield started


def is_answered(mock):
    return exchange(mock.url, ask())[0] == 200


def vanish(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


def test_a_thousand_paced_streams_at_once_are_each_whole(mock):
    async def stream(session, everyone, number):
        body = ask(f"Repeat 'word{number}' 10 times", stream=True)
        async with session.post(f"{mock.url}/v1/messages", json=body) as response:
            await everyone.wait()
            return await response.text()

    async def all_streams():
        headers = {**HEADERS, "x-mock-fault": "tokens_per_second=20, stall_after=4, stall_seconds=3"}
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0), headers=headers) as session:
            everyone = asyncio.Barrier(STREAMS)
            return await asyncio.gather(*(stream(session, everyone, number) for number in range(STREAMS)))

    with mock.within(megabytes=100, seconds=20):
        streams = asyncio.run(all_streams())
    ids = set()
    for number, text in enumerate(streams):
        start, *middle, stop = map(json.loads, re.findall("^data: (.*)", text, re.MULTILINE))
        said = "".join(event["delta"]["text"] for event in middle if event["type"] == "content_block_delta")
        assert (said.split(), stop["type"]) == ([f"word{number}"] * 10, "message_stop")
        ids.add(start["message"]["id"])
    assert len(ids) == STREAMS


@pytest.mark.parametrize("sent", [0, 40, -5], ids=["idle", "slow head", "slow body"])
def test_clients_that_stall_and_then_vanish_hold_up_nobody(mock, sent):
    with mock.within(megabytes=50, seconds=5):
        stalled = [connect(mock.url, request_bytes(ask())[:sent]) for _ in range(STREAMS)]
        assert is_answered(mock)
        for connection in stalled:
            vanish(connection)
        assert is_answered(mock)


@pytest.mark.parametrize(
    "headers", [{}, {"x-mock-fault": "tokens_per_second=1000000"}], ids=["at once", "paced"]
)
def test_slow_readers_of_the_longest_replies_hold_little_and_hold_up_nobody(mock, headers):
    greedy = request_bytes(ask("Write forever", max_tokens=64000, stream=True), headers)
    with mock.within(megabytes=120, seconds=30), ExitStack() as stack:
        readers = [stack.enter_context(connect(mock.url, greedy)) for _ in range(30)]
        assert is_answered(mock)
        assert len(select.select(readers, [], [], 0)[0]) < len(readers), "it was answered only after them"
        assert {reader.recv(12) for reader in readers} == {b"HTTP/1.1 200"}
        assert is_answered(mock)


def test_a_request_of_400000_blocks_holds_up_nobody(mock):
    blocks = [{"type": "text", "text": f"Item {number}"} for number in range(400_000)]
    heavy = request_bytes(ask(messages=[{"role": "user", "content": blocks}]))
    with mock.within(megabytes=600, seconds=40), connect(mock.url, heavy) as connection:
        answered_meanwhile = 0
        while not select.select([connection], [], [], 0.02)[0]:
            answered_meanwhile += is_answered(mock)
        assert read_response(connection)[0] == 200
    assert answered_meanwhile >= 5


def test_memory_is_flat_once_the_stores_are_full(mock):
    def send(numbers):
        with connect(mock.url) as connection:
            for number in numbers:
                body = ask(
                    f"Tell me about no{number}", system=f"{number} " + "a" * 4000, stream=number % 2 == 0
                )
                connection.sendall(request_bytes(body, {"x-mock-session": number}))
                assert read_response(connection)[0] == 200

    send(range(2000))
    with mock.within(megabytes=10, seconds=30):
        send(range(2000, 8000))
