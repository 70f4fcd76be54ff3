"""The mock's connections: who serves each, and when one that has gone quiet is dropped."""

import asyncio
import sys
from collections.abc import Callable
from typing import cast

from aiohttp import web

from msgconform.mock_server.express import Express, Head
from msgconform.mock_server.state.mock_state import STATE

MAX_CONNECTIONS = 10_000
MAX_IDLE_SECONDS = 120
"""Until the head of a request is complete. Longer than a balancer keeps a connection that it does not use."""
MAX_UNREAD_SECONDS = 60
"""For which a client may read nothing of a response that waits."""
ROUND_SECONDS = 1.0
QUEUE_REQUESTS = 16
QUEUE_BYTES = 384 * 1024
FILES_FOR_OTHER_USES = 100


class Connections:
    """Called to make the protocol of each new connection."""

    def __init__(self, app: web.Application, new_handler: Callable[[], asyncio.Protocol]) -> None:
        self.express = Express(app)
        self.new_handler = new_handler
        self.seconds = 0.0
        """A coarse clock that counts rounds, and so stands still while a debugger holds the process."""
        self._open: set[Connection] = set()
        self._busy_transports = app[STATE].busy_transports
        self._limit = _connection_limit()
        self._queue: dict[Connection, tuple[Head, bytes]] = {}
        self._queued_bytes = 0
        self._loop = asyncio.get_running_loop()
        self._next_round = self._loop.call_later(ROUND_SECONDS, self._go_round)

    def __call__(self) -> "Connection":
        return Connection(self)

    def admit(self, newcomer: "Connection") -> None:
        """At the limit, the connection that has been idle longest makes way, or else the new one."""
        if len(self._open) >= self._limit:
            self.answer_queue()
            idle = (one for one in self._open if one.transport not in self._busy_transports)
            leaving = min(idle, key=lambda one: one.heard_at, default=newcomer)
            leaving.transport.abort()
            self._open.discard(leaving)
        self._open.add(newcomer)

    def enqueue(self, connection: "Connection", head: Head, body: bytes) -> None:
        """Requests that arrive in one turn of the loop are answered together, at its end."""
        if not self._queue:
            self._loop.call_soon(self.answer_queue)
        self._queue[connection] = head, body
        self._queued_bytes += len(body)
        if len(self._queue) >= QUEUE_REQUESTS or self._queued_bytes >= QUEUE_BYTES:
            self.answer_queue()

    def answer_queue(self) -> None:
        queue, self._queue, self._queued_bytes = self._queue, {}, 0
        for connection, response in zip(queue, self.express.answer(queue.values()), strict=True):
            connection.respond(response)

    def forget(self, connection: "Connection") -> None:
        self._open.discard(connection)

    def close_idle(self) -> None:
        """aiohttp ends those that it serves."""
        self._next_round.cancel()
        self.answer_queue()
        for connection in list(self._open):
            if connection.handler is None:
                connection.transport.close()

    def abort(self) -> None:
        for connection in list(self._open):
            connection.transport.abort()

    def _go_round(self) -> None:
        self._next_round = self._loop.call_later(ROUND_SECONDS, self._go_round)
        self.seconds += ROUND_SECONDS
        for connection in list(self._open):
            connection.check_progress(self.seconds)


class Connection(asyncio.Protocol):
    """Offers each request to `Express`. From the first that it declines, aiohttp has the connection."""

    transport: asyncio.Transport

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self.handler: asyncio.Protocol | None = None
        self.heard_at = self._read_at = self._begun_at = connections.seconds
        self._unread_bytes = 0
        self._begun: tuple[Head, int, int] | None = None
        self._received = bytearray()
        self._waiting = b""
        """The request that is in the queue."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._connections.admit(self)

    def data_received(self, data: bytes) -> None:
        self.heard_at = self._connections.seconds
        if self._waiting:
            self._connections.answer_queue()
        if self.handler:
            self.handler.data_received(data)
            return
        express = self._connections.express
        if not (request := self._begun or express.recognise(data)):
            self._hand_over(data)
            return
        head, start, end = request
        if self._begun or len(data) < end:
            if not self._begun:
                self._begun, self._begun_at = request, self.heard_at
            self._received += data
            if len(self._received) < end:
                return
            data = self._take_received()
        if len(data) == end:
            self._waiting = data
            self._connections.enqueue(self, head, data[start:])
        else:
            self._hand_over(data)

    def respond(self, response: bytes | None) -> None:
        """None if the request that waited was declined."""
        request, self._waiting = self._waiting, b""
        if self.transport.is_closing():
            return
        if response:
            self.transport.write(response)
        else:
            self._hand_over(request)

    def eof_received(self) -> None:
        self._connections.answer_queue()

    def pause_writing(self) -> None:
        if self.handler:
            self.handler.pause_writing()
        else:
            self.transport.pause_reading()

    def resume_writing(self) -> None:
        if self.handler:
            self.handler.resume_writing()
        else:
            self.transport.resume_reading()

    def connection_lost(self, error: Exception | None) -> None:
        self._connections.forget(self)
        if self.handler:
            self.handler.connection_lost(error)

    def check_progress(self, now: float) -> None:
        """aiohttp watches for idleness in those that it serves, and `validation.body` for a slow body."""
        unread = self.transport.get_write_buffer_size()
        if not unread or unread != self._unread_bytes:
            self._unread_bytes, self._read_at = unread, now
        if now - self._read_at > MAX_UNREAD_SECONDS:
            self.transport.abort()
        elif self._begun and now - self._begun_at > ROUND_SECONDS and not self.transport.is_closing():
            self._hand_over(self._take_received())
        elif self.handler is None and now - self.heard_at > MAX_IDLE_SECONDS:
            self.transport.close()

    def _take_received(self) -> bytes:
        received, self._received, self._begun = self._received, bytearray(), None
        return bytes(received)

    def _hand_over(self, data: bytes) -> None:
        self.handler = self._connections.new_handler()
        self.handler.connection_made(self.transport)
        self.handler.data_received(data)


def _connection_limit() -> int:
    if sys.platform == "win32":
        return MAX_CONNECTIONS
    import resource

    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if files == resource.RLIM_INFINITY:
        return MAX_CONNECTIONS
    return min(MAX_CONNECTIONS, max(files - FILES_FOR_OTHER_USES, files // 2))
