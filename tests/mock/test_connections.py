"""Clients that are slow, silent or gone, with the limits on time made short."""

import json
import socket
import time
from contextlib import ExitStack

import pytest

from msgconform.mock_server.api.rendering import message
from msgconform.mock_server.server import connections, http_io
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
    with connect(hasty(http_io, "MAX_SILENT_SECONDS", 0.1), WHOLE[:-5]) as connection:
        status, headers, content = read_response(connection)
    assert (status, headers["connection"]) == (408, "close")
    assert "paused" in json.loads(content)["error"]["message"]


def test_a_body_that_drips_gets_408(hasty):
    with connect(hasty(http_io, "MAX_BODY_SECONDS", 0.1), request_bytes(b" " * 9000)[:-9000]) as connection:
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


KINDS_OF_REQUEST = {
    "plain": request_bytes(ask("Say 'hi'")),
    "streamed": request_bytes(ask("Say 'hi'", stream=True)),
    "paced": request_bytes(ask("Say 'hi'", stream=True), {"x-mock-fault": "tokens_per_second=20"}),
    "refused": request_bytes(ask(model="nonesuch")),
    "on a thread": request_bytes(json.dumps(ask("Say 'hi'")).encode() + b" " * 200_000),
    "another route": b"GET /_mock/health HTTP/1.1\r\nhost: localhost\r\n\r\n",
}


@pytest.mark.parametrize("kind", KINDS_OF_REQUEST)
def test_a_client_that_closes_its_sending_side_gets_every_answer_and_then_the_end(url, kind):
    with connect(url, KINDS_OF_REQUEST[kind] * 2) as connection:
        connection.shutdown(socket.SHUT_WR)
        received = read_to_end(connection)
    assert received.count(b"HTTP/1.1 404" if kind == "refused" else b"HTTP/1.1 200") == 2
    assert received.endswith((b"}", b"\r\n0\r\n\r\n"))


@pytest.mark.parametrize("sent", [b"", WHOLE[:40], WHOLE[:-5]], ids=["nothing", "half a head", "half a body"])
def test_a_request_that_can_never_be_whole_is_not_waited_for(url, sent):
    with connect(url, sent) as connection:
        connection.shutdown(socket.SHUT_WR)
        connection.settimeout(20)
        assert not read_to_end(connection).startswith(b"HTTP/1.1 200")


def test_a_client_that_has_closed_its_sending_side_is_not_kept_through_a_long_silence(hasty):
    url = hasty(connections, "MAX_HALF_CLOSED_MILLISECONDS", 10)
    with connect(url, request_bytes(ask(), {"x-mock-fault": "first_token_seconds=3600"})) as connection:
        connection.shutdown(socket.SHUT_WR)
        assert read_to_end(connection) == b""


@pytest.mark.parametrize("headers", [{}, {"x-mock-fault": "split_bytes=500"}], ids=["at once", "in pieces"])
def test_a_stream_in_http_1_0_ends_with_its_connection(url, headers):
    sent = request_bytes(ask(stream=True), {"connection": "keep-alive", **headers})
    with connect(url, sent.replace(b"HTTP/1.1", b"HTTP/1.0")) as connection:
        head, _, body = read_to_end(connection).partition(b"\r\n\r\n")
    assert b"chunked" not in head
    assert body.startswith(b"event: message_start") and b'{"type":"message_stop"' in body


def test_a_client_that_expects_leave_to_go_on_gets_it(url):
    head, _, content = request_bytes(ask(), {"expect": "100-continue"}).partition(b"\r\n\r\n")
    with connect(url, head + b"\r\n\r\n") as connection:
        assert connection.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
        connection.sendall(content)
        assert read_response(connection)[0] == 200
    assert exchange(url, ask(), {"expect": "a miracle"})[0] == 417


def test_a_bug_in_the_middle_of_a_stream_is_logged_and_breaks_it(url, monkeypatch, caplog):
    monkeypatch.setattr(message, "closing_event", lambda _: 1 / 0)
    with connect(url, request_bytes(ask(stream=True))) as connection:
        assert b"message_stop" not in read_to_end(connection)
    assert "This is a bug in msgconform" in caplog.text
