"""Puts a mock on a socket, in the caller's event loop or in a thread."""

import asyncio
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import (
    AbstractAsyncContextManager,
    AbstractContextManager,
    AsyncExitStack,
    asynccontextmanager,
    closing,
    contextmanager,
)
from importlib.util import find_spec, module_from_spec

from msgconform._common.errors import MsgconformError
from msgconform._common.listening import why_not_listening
from msgconform.mock_server.behaviours.control import is_loopback
from msgconform.mock_server.server.connections import Connections
from msgconform.mock_server.server.host import Host
from msgconform.mock_server.settings import LOOPBACK, MockSettings

BACKLOG = 4096


@asynccontextmanager
async def serve(mock: Host, host: str = LOOPBACK, port: int = 0) -> AsyncIterator[str]:
    """Serves in the running event loop and gives the base URL. Port 0 picks a free port."""
    clients, state = Connections(mock.handle), mock.pipeline.state
    try:
        state.is_exposed = True
        with closing(await _listen(clients, host, port)) as server:
            addresses = [socket.getsockname() for socket in server.sockets]
            state.is_exposed = not all(is_loopback(address[0]) for address in addresses)
            address, bound_port = addresses[0][:2]
            yield f"http://[{address}]:{bound_port}" if ":" in address else f"http://{address}:{bound_port}"
    finally:
        await clients.close()
        await mock.close()


async def _listen(clients: Connections, host: str, port: int) -> asyncio.Server:
    if not 0 <= port <= 65535:
        raise MsgconformError(f"the port must be between 0 and 65535, not {port}")
    if not host:
        raise MsgconformError("the host is empty; use 0.0.0.0 to listen on every interface")
    try:
        return await asyncio.get_running_loop().create_server(clients, host, port, backlog=BACKLOG)
    except (OSError, UnicodeError) as error:
        raise MsgconformError(
            f"cannot listen on {host!r}, port {port}: {why_not_listening(error)}. Port 0 picks a free port."
        ) from error


def running_mock(settings: MockSettings | None = None) -> AbstractContextManager[str]:
    """Serves on a free loopback port in a background thread and gives the base URL."""
    return in_thread(serve(Host(settings or MockSettings())))


class _RealTimeLoop(asyncio.SelectorEventLoop):
    """Its timers run even while a test has frozen `time.monotonic`, as freezegun does."""

    def __init__(self) -> None:
        # A copy of the module that nobody else knows of, and so nobody has patched.
        spec = find_spec("time")
        assert spec and spec.loader
        self._own_time = module_from_spec(spec)
        spec.loader.exec_module(self._own_time)
        super().__init__()

    def time(self) -> float:
        return float(self._own_time.monotonic())


@contextmanager
def in_thread(server: AbstractAsyncContextManager[str]) -> Iterator[str]:
    loop = _RealTimeLoop()
    thread = threading.Thread(target=loop.run_forever, name="msgconform-mock", daemon=True)
    thread.start()
    stack = AsyncExitStack()
    try:
        starting = stack.enter_async_context(server)
        yield asyncio.run_coroutine_threadsafe(starting, loop).result()
    finally:
        asyncio.run_coroutine_threadsafe(stack.aclose(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
