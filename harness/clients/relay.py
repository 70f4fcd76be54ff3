"""The loopback server that a real client talks to. It hands each request on, and the reply back.

It serves one request at a time in its caller's thread, so whatever stops a case stops the client too. A reply
is handed back once it has ended, with the same pieces and the same ending.
"""

import secrets
import select
import socket
from collections.abc import Callable
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from itertools import pairwise
from typing import Any, Self

from msgconform._common.recording import Request
from msgconform.harness.exchange.raw import Exchange, TransportFaultKind
from msgconform.harness.target.obstacles import Blocked

MAX_REQUEST_BYTES = 32 * 1024 * 1024
_PATHS = ("/v1/messages", "/v1/messages/count_tokens")
_POLL_SECONDS, _SOCKET_SECONDS = 0.01, 10.0
_OF_ONE_HOP = ("host", "connection", "keep-alive", "content-length", "transfer-encoding", "upgrade")
# The body is decoded by now. The others could lead the client away from the relay.
_KEPT_FROM_CLIENT = (*_OF_ONE_HOP, "content-encoding", "location", "alt-svc")


class Relay:
    def __init__(self, send: Callable[[Request], Exchange]) -> None:
        self.send = send
        self._listener = socket.create_server(("127.0.0.1", 0))
        # What is sent on gets the user's key, so no other program on this machine may find the way in.
        self.prefix = f"/{secrets.token_hex(16)}"
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}{self.prefix}"
        # Connections that have not spoken yet, and those on which the target fell silent.
        self._waiting: list[socket.socket] = []
        self._stalled: list[socket.socket] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for one in (self._listener, *self._waiting, *self._stalled):
            one.close()

    def serve(self) -> bool:
        """Waits a moment for a request, and returns whether one was sent on."""
        for ready in select.select([self._listener, *self._waiting], [], [], _POLL_SECONDS)[0][:1]:
            if ready is self._listener:
                self._waiting.append(ready.accept()[0])
                continue
            exchange = None
            with suppress(OSError):
                exchange = _Handler(ready, self).exchange
            self._waiting.remove(ready)
            if exchange and exchange.fault and exchange.fault.kind is TransportFaultKind.STALLED:
                self._stalled.append(ready)
            else:
                ready.close()
            return exchange is not None
        return False


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    timeout = _SOCKET_SECONDS

    def __init__(self, connection: socket.socket, relay: Relay) -> None:
        self._relay = relay
        self.exchange: Exchange | None = None
        super().__init__(connection, ("127.0.0.1", 0), None)  # type: ignore[arg-type]

    def log_message(self, *_: Any) -> None:
        """The exchanges are the log."""

    def do_POST(self) -> None:
        self.close_connection = True
        path, length = self.path.removeprefix(self._relay.prefix), self.headers.get("content-length", "")
        if path == self.path or path.partition("?")[0] not in _PATHS:
            return self.send_error(404)
        if not length.isdecimal() or int(length) > MAX_REQUEST_BYTES:
            return self.send_error(413)
        headers = {name.lower(): value for name, value in self.headers.items()}
        passed = {name: value for name, value in headers.items() if name not in _OF_ONE_HOP}
        self.exchange = self._relay.send(Request("POST", path, passed, self.rfile.read(int(length))))
        if select.select([self.connection], [], [], 0)[0]:
            raise Blocked("the target took longer over a whole reply than the client waits for its start")
        # A client may hang up on what it has read so far.
        with suppress(OSError):
            self._hand_back(self.exchange)
        return None

    def _hand_back(self, exchange: Exchange) -> None:
        if (response := exchange.response) is None:
            return
        headers = {name: value for name, value in response.headers.items() if name not in _KEPT_FROM_CLIENT}
        body, fault = response.body or b"", exchange.fault
        if fault and fault.kind is TransportFaultKind.UNDECODABLE:
            # The bytes were not kept, and any that do not fit the header have the same effect.
            headers["content-encoding"] = response.headers.get("content-encoding", "")
            body, fault = b"not in that encoding", None
        headers |= {"transfer-encoding": "chunked", "connection": "close"}
        lines = [f"HTTP/1.1 {response.status} ", *(f"{name}: {value}" for name, value in headers.items())]
        self.wfile.write("\r\n".join([*lines, "", ""]).encode(errors="replace"))
        for start, end in pairwise([0, *(arrival.size for arrival in exchange.arrivals), len(body)]):
            if piece := body[start:end]:
                self.wfile.write(b"%x\r\n%b\r\n" % (len(piece), piece))
        if not fault:
            self.wfile.write(b"0\r\n\r\n")
