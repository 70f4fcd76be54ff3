"""`msgconform mock`: serves the reference mock until it is told to stop."""

import argparse
import asyncio
import gc
import os
import signal
import sys
from contextlib import suppress
from urllib.parse import urlsplit

from aiohttp import web

from msgconform._cli.mock_log import logging_to_stderr
from msgconform.mock_server.app import create_app
from msgconform.mock_server.connections import FILES_FOR_OTHER_USES, MAX_CONNECTIONS
from msgconform.mock_server.control.guard import TOKEN_VARIABLE, is_loopback
from msgconform.mock_server.control.request_log import log_line
from msgconform.mock_server.mounting import MOUNT
from msgconform.mock_server.serving import LOOPBACK, serve_app
from msgconform.mock_server.settings import MockSettings
from msgconform.mock_server.state import STATE

DEFAULT_PORT = 8787
OBJECTS_BETWEEN_COLLECTIONS = 5000
RATE_LIMITS = ("requests_per_minute", "input_tokens_per_minute", "output_tokens_per_minute")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--host", default=LOOPBACK, help="address to listen on (default: %(default)s)")
    add("--port", type=int, default=DEFAULT_PORT, help="0 picks a free port (default: %(default)s)")
    add("--seed", type=int, default=0, help="changes the wording of replies (default: %(default)s)")
    add("--api-key", metavar="KEY", help="accept only this key (default: any non-empty key)")
    add("--model", action="append", default=[], metavar="NAME", help="serve this name too; may be repeated")
    add("--strict", action="store_true", help="refuse retired models and unknown betas, as the real API does")
    add("--instance", default="", metavar="NAME", help="mixed into ids; give each replica its own")
    add("--fault", action="append", default=[], metavar="SLUG", help="reproduce a defect; may be repeated")
    add("--script", metavar="FILE", help="replies and failures to give, in YAML or JSON")
    add("--first-token-seconds", type=float, default=0, metavar="SECONDS", help="wait before each reply")
    add("--tokens-per-second", type=float, metavar="N", help="the pace of replies (default: at once)")
    add("--context-window", type=int, metavar="TOKENS", help="in place of every model's own")
    add("--quiet", action="store_true", help="do not log a line for each request")
    add("--dialect", metavar="NAME|FILE", help="imitate a product: a bundled profile's name, or a file")
    add("--dialect-set", action="append", default=[], metavar="KEY=VALUE", help="change a key of the dialect")
    add("--replay", metavar="FILE", help="serve these recordings byte for byte")
    add("--record", metavar="FILE", help="add every exchange with --upstream to this file")
    add("--upstream", metavar="URL", help="the server to record")
    add("--mount", default="", metavar="PATH", help="serve the API under this path")
    add(
        "--batch-seconds",
        type=float,
        default=MockSettings.batch_seconds,
        metavar="SECONDS",
        help="how long a batch takes (default: %(default)s)",
    )
    for name in RATE_LIMITS:
        option = "--" + name.replace("_", "-")
        add(option, type=int, metavar="N", help="answer 429 beyond this rate (default: no limit)")


def execute(options: argparse.Namespace) -> int:
    settings = MockSettings(
        seed=options.seed,
        api_key=options.api_key,
        models=tuple(options.model),
        strict=options.strict,
        instance=options.instance,
        faults=tuple(options.fault),
        dialect=options.dialect,
        dialect_set=tuple(options.dialect_set),
        replay=options.replay,
        record=options.record,
        upstream=options.upstream,
        mount=options.mount,
        batch_seconds=options.batch_seconds,
        script=options.script,
        first_token_seconds=options.first_token_seconds,
        tokens_per_second=options.tokens_per_second,
        control_token=os.environ.get(TOKEN_VARIABLE, "").strip() or None,
        context_window=options.context_window,
        **{name: getattr(options, name) for name in RATE_LIMITS},
    )
    _allow_many_connections()
    with logging_to_stderr() as add_line, asyncio.Runner(loop_factory=_fastest_loop) as runner:
        app = create_app(settings)
        if not options.quiet:
            app[STATE].log_request = lambda entry, seconds: add_line(log_line(entry, seconds))
        _calm_the_collector()
        runner.run(_serve_until_signalled(app, options.host, options.port))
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


async def _serve_until_signalled(app: web.Application, host: str, port: int) -> None:
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        try:
            loop.add_signal_handler(number, stop.set)
        except NotImplementedError:  # Windows
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    async with serve_app(app, host, port) as url:
        print(url, flush=True)
        if path := app[MOUNT].base_path:
            print(f"msgconform: the base URL for clients is {url}{path}", file=sys.stderr)
        if app[STATE].settings.control_token is None and not is_loopback(urlsplit(url).hostname or ""):
            print(
                f"msgconform: beyond loopback, /_mock is closed unless {TOKEN_VARIABLE} is set",
                file=sys.stderr,
            )
        await stop.wait()
