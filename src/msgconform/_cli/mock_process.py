"""Makes this process a server of the mock, until it is told to stop or its command ends."""

import asyncio
import gc
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import urlsplit

from msgconform._cli.mock_child import run_child
from msgconform._cli.mock_log import logging_to_stderr
from msgconform._testing.environment import DUMMY_KEY, changes_for
from msgconform.mock_server.behaviours.control import is_loopback
from msgconform.mock_server.server import serving
from msgconform.mock_server.server.connections import FILES_FOR_OTHER_USES, MAX_CONNECTIONS
from msgconform.mock_server.server.host import Host
from msgconform.mock_server.settings import LOOPBACK, TOKEN_VARIABLE, MockSettings
from msgconform.mock_server.state.journal import log_line

OBJECTS_BETWEEN_COLLECTIONS = 5000


def serve(settings: MockSettings, host: str, port: int, command: Sequence[str], *, quiet: bool) -> int:
    """Gives the exit status."""
    _allow_many_connections()
    with logging_to_stderr() as add_line, asyncio.Runner(loop_factory=_fastest_loop) as runner:
        mock = Host(settings)
        if not quiet:
            mock.pipeline.state.log_request = lambda entry, seconds: add_line(log_line(entry, seconds))
        _calm_the_collector()
        if command:
            return runner.run(_serve_during(command, mock, host, port))
        runner.run(_serve_until_signalled(mock, host, port))
        return 0


def _fastest_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:  # Windows
        return asyncio.new_event_loop()
    return uvloop.new_event_loop()


def _allow_many_connections() -> None:
    """A shell often allows 256 or 1,024 open files, and far more on request."""
    if sys.platform != "win32":
        import resource

        allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = MAX_CONNECTIONS + FILES_FOR_OTHER_USES
        if 0 <= allowed < wanted:
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, most) if most >= 0 else wanted, most))


def _calm_the_collector() -> None:
    """A request makes many objects and no cycles, so looking for cycles often would only cost time."""
    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


async def _serve_during(command: Sequence[str], mock: Host, host: str, port: int) -> int:
    async with serving.serve(mock, host, port) as origin:
        url = origin.replace("0.0.0.0", LOOPBACK).replace("[::]", "[::1]") + mock.pipeline.mount.base_path
        return await run_child(command, changes_for(url, mock.pipeline.state.settings.api_key or DUMMY_KEY))


async def _serve_until_signalled(mock: Host, host: str, port: int) -> None:
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, stop.set)
        except NotImplementedError:  # Windows
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    async with serving.serve(mock, host, port) as url:
        print(url, flush=True)
        if path := mock.pipeline.mount.base_path:
            print(f"msgconform: the base URL for clients is {url}{path}", file=sys.stderr)
        if mock.pipeline.state.settings.control_token is None and not is_loopback(
            urlsplit(url).hostname or ""
        ):
            print(
                f"msgconform: beyond loopback, /_mock is closed unless {TOKEN_VARIABLE} is set",
                file=sys.stderr,
            )
        await stop.wait()
