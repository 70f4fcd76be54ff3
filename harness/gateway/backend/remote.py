"""Lets xdist's workers use the controller's correlator, over a local socket with a key."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Connection, Listener
from typing import Any

from msgconform.harness.exchange.backend import BackendExchange
from msgconform.harness.target.watching import Backend, Expectation

_MOST_WAITING = 64


@contextmanager
def sharing(backend: Backend) -> Iterator[tuple[str, str]]:
    """Gives the arguments of `RemoteBackend`."""
    key, is_over = secrets.token_hex(16), threading.Event()
    with Listener(authkey=key.encode(), backlog=_MOST_WAITING) as listener:

        def accept() -> None:
            while not is_over.is_set():
                with suppress(OSError, EOFError, AuthenticationError):
                    threading.Thread(target=_serve, args=(listener.accept(), backend), daemon=True).start()

        accepting = threading.Thread(target=accept, daemon=True)
        accepting.start()
        try:
            yield str(listener.address), key
        finally:
            is_over.set()
            # Closing the listener would not wake the thread.
            Client(listener.address).close()
            accepting.join()


def _serve(connection: Connection, backend: Backend) -> None:
    """One connection carries one exchange, so that a worker that dies gives up its turn."""
    with connection, suppress(OSError, EOFError):
        number, patience = backend.expect(connection.recv()), 0.0
        try:
            connection.send(number)
            patience = connection.recv()
        finally:
            backend_exchanges = backend.collect(number, patience)
        connection.send(backend_exchanges)


class RemoteBackend:
    def __init__(self, address: str, key: str) -> None:
        self._address, self._key = address, key
        self._open: dict[int, Any] = {}

    def expect(self, expectation: Expectation) -> int:
        connection = Client(self._address, authkey=self._key.encode())
        connection.send(expectation)
        number: int = connection.recv()
        self._open[number] = connection
        return number

    def collect(self, number: int, patience: float) -> list[BackendExchange]:
        with self._open.pop(number) as connection:
            connection.send(patience)
            return list(connection.recv())

    def unserved_routes(self) -> list[str]:
        """Only the preflight asks, and that runs in the controller."""
        return []
