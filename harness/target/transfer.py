"""One exchange on the wire, under one deadline from looking up the host to the last byte.

httpx limits each read, which a target that drips never exceeds, and looking up a name has no limit at all.
So a thread does the exchange, and the caller waits for it and cuts the connection when time is up.
"""

import logging
import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import httpx

from msgconform.harness.exchange.raw import TransportFault, TransportFaultKind
from msgconform.harness.target.response_reader import ResponseReader
from msgconform.harness.target.route import headers_of

CONNECT_SECONDS = 5.0
# The thread ends as soon as it finds its connection cut.
_SECONDS_TO_END = 5.0
_THREAD = "msgconform-transfer"

# These log the URL and the response's headers, unmasked.
for _logger in ("httpx", "httpcore.http11", "httpcore.proxy"):
    logging.getLogger(_logger).addFilter(lambda record: record.threadName != _THREAD)


class Transfer:
    def __init__(self, tokens: int, cause: Callable[[Exception], str]) -> None:
        """`cause` words an error without giving a key away."""
        self.status: int | None = None
        self.headers: dict[str, str] = {}
        self.reception = ResponseReader(tokens)
        self.fault: TransportFault | None = None
        self._cause = cause
        self._lock = threading.Lock()
        self._socket: socket.socket | None = None
        self._is_cut = self._has_begun_request = False
        self._error: Exception | None = None
        self._started = self._last_heard = 0.0

    def run(self, http: httpx.Client, request: httpx.Request, timeout: float) -> None:
        """Raises httpx.ConnectError if the target was never reached."""
        limits = httpx.Timeout(None, connect=min(timeout, CONNECT_SECONDS))
        request.extensions = {"timeout": limits.as_dict(), "trace": self._note_step}
        self._started = time.monotonic()
        thread = threading.Thread(target=self._exchange, args=(http, request), name=_THREAD, daemon=True)
        try:
            thread.start()
            thread.join(timeout)
            is_late = thread.is_alive()
        finally:
            self._cut()
        if is_late and not self._has_begun_request:
            raise httpx.ConnectError(f"no connection within {timeout:g} s")
        if is_late:
            thread.join(_SECONDS_TO_END)
            self.fault = self.fault or self._lateness(timeout)
        elif self._error:
            self.fault = self._breakage(self._error)

    def _exchange(self, http: httpx.Client, request: httpx.Request) -> None:
        try:
            with closing(http.send(request, stream=True)) as reply:
                self.status, self.headers = reply.status_code, headers_of(reply)
                encoding = self.headers.get("content-encoding", "")
                for raw in reply.iter_raw():
                    if self._is_cut:
                        break
                    self._last_heard = time.monotonic() - self._started
                    if fault := self.reception.add(raw, encoding, self._last_heard):
                        self.fault = fault
                        break
        except Exception as error:
            self._error = error

    def _note_step(self, step: str, details: dict[str, Any]) -> None:
        """httpcore's trace, the one public way to a socket that has no response yet."""
        if step.endswith("connect_tcp.complete"):
            stream = details["return_value"]
            with self._lock:
                if self._is_cut:
                    stream.close()
                else:
                    # A copy, since TLS takes the original over.
                    self._socket = stream.get_extra_info("socket").dup()
        elif step.endswith("send_request_headers.started") and details["request"].method != b"CONNECT":
            self._has_begun_request = True

    def _cut(self) -> None:
        with self._lock:
            self._is_cut = True
            if self._socket:
                with closing(self._socket), suppress(OSError):
                    self._socket.shutdown(socket.SHUT_RDWR)

    def _lateness(self, timeout: float) -> TransportFault:
        if self.status is None:
            detail = f"the server is silent for {timeout:g} s, or never ends its headers"
        elif not self._last_heard:
            # Silence before the first byte may be a slow model at work.
            detail = f"the server is silent for {timeout:g} s after its headers"
        elif self._last_heard < timeout / 2:
            detail = f"the server stops sending, and is silent for most of the {timeout:g} s"
            return TransportFault(TransportFaultKind.STALLED, detail)
        else:
            detail = f"the response took over {timeout:g} s"
        return TransportFault(TransportFaultKind.GAVE_UP, detail)

    def _breakage(self, error: Exception) -> TransportFault:
        if not isinstance(error, httpx.TransportError | OSError):
            raise error
        if not self._has_begun_request:
            raise httpx.ConnectError(str(error) or type(error).__name__)
        return TransportFault(TransportFaultKind.CUT, f"the connection breaks ({self._cause(error)})")
