"""Clients that are slow, silent or gone, with the limits on time made short."""

import json
import time
from contextlib import ExitStack

import pytest

from msgconform.mock_server.api import body
from msgconform.mock_server.server import connections
from msgconform.mock_server.server.serving import running_mock
from tests.mock.builders import ask
from tests.mock.raw_clients import connect, exchange, read_response, read_to_end, request_bytes

WHOLE = request_bytes(ask("Say 'hi'"))


@pytest.fixture
def hasty(monkeypatch):
    def start(module, name, seconds):
        monkeypatch.setattr(connections, "ROUND_SECONDS", 0.02)
        monkeypatch.setattr(module, name, seconds)
        return stack.enter_context(running_mock())

    with ExitStack() as stack:
        yield start


@pytest.mark.parametrize("sent", [b"", WHOLE[:40]], ids=["nothing", "half a head"])
def test_a_connection_without_a_request_is_closed(hasty, sent):
    with connect(hasty(connections, "MAX_IDLE_SECONDS", 0.1), sent) as connection:
        assert read_to_end(connection) == b""


def test_a_body_that_stops_gets_408(hasty):
    with connect(hasty(body, "MAX_SILENT_SECONDS", 0.1), WHOLE[:-5]) as connection:
        status, headers, content = read_response(connection)
    assert (status, headers["connection"]) == (408, "close")
    assert "paused" in json.loads(content)["error"]["message"]


def test_a_body_that_drips_gets_408(hasty):
    with connect(hasty(body, "MAX_BODY_SECONDS", 0.1), request_bytes(b" " * 9000)[:-9000]) as connection:
        for _ in range(30):
            connection.sendall(b" ")
            time.sleep(0.01)
        assert read_response(connection)[0] == 408


def test_a_client_that_reads_nothing_is_dropped(hasty):
    url = hasty(connections, "MAX_UNREAD_SECONDS", 0.05)
    with connect(url) as connection, pytest.raises(ConnectionError):
        # Sending fails only once the mock has let go. Until then, the replies fill every buffer.
        for _ in range(1000):
            connection.sendall(request_bytes(ask("Repeat 'word' forever", max_tokens=60000, stream=True)))
            time.sleep(0.05)


def test_at_the_limit_the_connection_idle_longest_makes_way(hasty):
    url = hasty(connections, "MAX_CONNECTIONS", 2)
    stall = {"x-mock-fault": "stall_after=1"}
    with connect(url, request_bytes(ask(stream=True), stall)) as busy:
        assert busy.recv(12) == b"HTTP/1.1 200"
        with connect(url, WHOLE) as idle:
            assert read_response(idle)[0] == 200
            assert exchange(url, ask())[0] == 200
            assert read_to_end(idle) == b""


@pytest.mark.parametrize("cut", [1, 30, len(WHOLE) - 50, len(WHOLE) - 1])
def test_a_request_may_arrive_in_pieces(url, cut):
    with connect(url) as connection:
        for _ in range(2):
            connection.sendall(WHOLE[:cut])
            time.sleep(0.01)
            connection.sendall(WHOLE[cut:])
            assert json.loads(read_response(connection)[2])["content"][0]["text"] == "hi"


def test_pipelined_requests_are_answered_in_order(url):
    last = request_bytes(ask("Say 'second'"), {"connection": "close"})
    with connect(url, request_bytes(ask("Say 'first'")) + last) as connection:
        received = read_to_end(connection)
    assert 0 < received.index(b'"first"') < received.index(b'"second"')
