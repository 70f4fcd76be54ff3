"""The mock's connections: how many there may be, and when a client counts as gone."""

import asyncio
import sys
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

from msgconform._common.listening import SILENT_LOGGER

MAX_CONNECTIONS = 10_000
MAX_IDLE_SECONDS = 120
"""Until the head of a request is complete. Longer than a balancer keeps a connection that it does not use."""
MAX_UNREAD_SECONDS = 60
"""For which a client may read nothing of a response that waits."""
MAX_HALF_CLOSED_MILLISECONDS = 1500
"""A client that has closed its sending side may be waiting or gone, and only sending to it tells which.

It is taken for gone when it would be sent nothing for this long. That is longer than a gap between pings.
"""
ROUND_SECONDS = 1.0
SHUTDOWN_GRACE_SECONDS = 1.0
FILES_FOR_OTHER_USES = 100


class Connections:
    """Called to make the protocol of each new connection."""

    def __init__(self, handler: Callable[[web.BaseRequest], Awaitable[web.StreamResponse]]) -> None:
        self.loop = asyncio.get_running_loop()
        self.seconds = 0.0
        """A coarse clock that counts rounds, and so stands still while a debugger holds the process."""
        self.is_stopping = False
        self._server = web.Server(handler, request_factory=self._new_request)
        self._open: dict[Connection, asyncio.Transport] = {}
        self._limit = _connection_limit()
        self._next_round = self.loop.call_later(ROUND_SECONDS, self._go_round)

    def __call__(self) -> "Connection":
        return Connection(self, self._server)

    def admit(self, newcomer: "Connection", transport: asyncio.Transport) -> None:
        """At the limit, the connection that has been idle longest makes way, or else the new one."""
        idle = (one for one in self._open if one.is_idle) if len(self._open) >= self._limit else None
        leaving = None if idle is None else min(idle, key=lambda one: one.active_at, default=newcomer)
        self._open[newcomer] = transport
        if leaving:
            self._open.pop(leaving).abort()

    def forget(self, connection: "Connection") -> None:
        self._open.pop(connection, None)

    async def close(self) -> None:
        """Responses that are under way get a moment to end."""
        self.is_stopping = True
        self._next_round.cancel()
        await asyncio.sleep(0)  # Lets a request that has just arrived begin.
        self._server.pre_shutdown()
        await self._server.shutdown(SHUTDOWN_GRACE_SECONDS)
        for transport in list(self._open.values()):
            transport.abort()
        await asyncio.sleep(0)  # Lets the sockets close.

    def _new_request(
        self, message: Any, payload: Any, protocol: Any, writer: Any, task: Any
    ) -> web.BaseRequest:
        request = protocol.request = web.BaseRequest(message, payload, protocol, writer, task, self.loop)
        return request

    def _go_round(self) -> None:
        self._next_round = self.loop.call_later(ROUND_SECONDS, self._go_round)
        self.seconds += ROUND_SECONDS
        for connection, transport in list(self._open.items()):
            connection.check_progress(transport, self.seconds)


class Connection(web.RequestHandler):
    def __init__(self, connections: Connections, server: web.Server) -> None:
        # The pipeline decompresses a body itself, off the event loop.
        super().__init__(
            server,
            loop=connections.loop,
            access_log=None,  # type: ignore[arg-type]
            logger=SILENT_LOGGER,
            auto_decompress=False,
        )
        self._connections = connections
        self.request: web.BaseRequest | None = None
        """The one that is being served."""
        self.active_at = self._read_at = connections.seconds
        self.is_half_closed = False
        self._quiet_since = 0.0
        self._unread_bytes = 0

    @property
    def is_idle(self) -> bool:
        return self.request is None and not self._messages

    def has_left(self) -> bool:
        if self.transport is None or self._connections.is_stopping:
            return True
        quiet = self._connections.loop.time() - self._quiet_since
        return self.is_half_closed and quiet * 1000 > MAX_HALF_CLOSED_MILLISECONDS

    def note_sending(self) -> None:
        self._quiet_since = self._connections.loop.time()

    def end_request(self, response: web.StreamResponse) -> None:
        self.request, self.active_at = None, self._connections.seconds
        if self.is_half_closed and self.is_idle:
            response.force_close()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._connections.admit(self, transport)  # type: ignore[arg-type]

    def eof_received(self) -> bool:  # type: ignore[override]
        """True keeps the connection, so that the requests which have arrived whole are still answered."""
        self.is_half_closed = True
        self.note_sending()
        if self.request is not None:
            return self.request.content.is_eof()
        return not self.is_idle

    def connection_lost(self, error: BaseException | None) -> None:
        self._connections.forget(self)
        super().connection_lost(error)

    def check_progress(self, transport: asyncio.Transport, now: float) -> None:
        unread = transport.get_write_buffer_size()
        if not unread or unread != self._unread_bytes:
            self._unread_bytes, self._read_at = unread, now
        if now - self._read_at > MAX_UNREAD_SECONDS:
            transport.abort()
        elif self.is_idle and now - self.active_at > MAX_IDLE_SECONDS:
            transport.close()


def _connection_limit() -> int:
    if sys.platform == "win32":
        return MAX_CONNECTIONS
    import resource

    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if files == resource.RLIM_INFINITY:
        return MAX_CONNECTIONS
    return min(MAX_CONNECTIONS, max(files - FILES_FOR_OTHER_USES, files // 2))
