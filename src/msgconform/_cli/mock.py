"""`msgconform mock`: its options."""

import argparse
import os
from functools import partial
from importlib import import_module

from msgconform._common.errors import MsgconformError
from msgconform._testing.environment import changed_environment
from msgconform.mock_server.settings import LOOPBACK, TOKEN_VARIABLE, MockSettings

DEFAULT_PORT = 8787
RATE_LIMITS = ("requests_per_minute", "input_tokens_per_minute", "output_tokens_per_minute")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [OPTIONS] [-- COMMAND [ARGUMENT ...]]"
    add = parser.add_argument
    repeatable = partial(add, action="append", default=[])
    add(
        "words",
        nargs=argparse.REMAINDER,
        metavar="COMMAND",
        help="serve only while this runs, point its environment at the mock, and exit with its status",
    )
    add("--host", default=LOOPBACK, help="address to listen on (default: %(default)s)")
    add("--port", type=int, help=f"0 picks a free port (default: {DEFAULT_PORT}, or 0 with a command)")
    add("--seed", type=int, default=0, help="changes the wording of replies (default: %(default)s)")
    add("--api-key", metavar="KEY", help="accept only this key (default: any non-empty key)")
    repeatable("--model", metavar="NAME", help="serve this name too; may be repeated")
    add("--strict", action="store_true", help="refuse retired models and unknown betas, as the real API does")
    add("--instance", default="", metavar="NAME", help="mixed into ids; give each replica its own")
    repeatable("--fault", metavar="SLUG", help="reproduce a defect; may be repeated")
    add("--script", metavar="FILE", help="replies and failures to give, in YAML or JSON")
    add("--first-token-seconds", type=float, default=0, metavar="SECONDS", help="wait before each reply")
    add("--tokens-per-second", type=float, metavar="N", help="the pace of replies (default: at once)")
    add("--context-window", type=int, metavar="TOKENS", help="in place of every model's own")
    add("--quiet", action="store_true", help="do not log a line for each request")
    add("--dialect", metavar="NAME|FILE", help="imitate a product: a bundled profile's name, or a file")
    repeatable("--dialect-set", metavar="KEY=VALUE", help="change a key of the dialect")
    add("--replay", metavar="FILE", help="serve these recordings byte for byte")
    repeatable("--ignore-field", metavar="PATH", help="replay even if this field differs; may be repeated")
    repeatable(
        "--ignore-pattern", metavar="REGEX", help="likewise for text that matches: date, uuid or a regex"
    )
    add("--in-order", action="store_true", help="replay in the file's order, whatever a request says")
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
    separator, *command = options.words or [None]
    if options.words and not (separator == "--" and command and command[0]):
        raise MsgconformError("name a command after --, as in: msgconform mock -- npm test")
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
        ignore_fields=tuple(options.ignore_field),
        ignore_patterns=tuple(options.ignore_pattern),
        in_order=options.in_order,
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
    if options.upstream is None:
        # Importing aiohttp loads the system's certificates, a fifth of the start. Only recording needs them.
        with changed_environment({"SSL_CERT_FILE": os.devnull}):
            import_module("aiohttp")
    from msgconform._cli.mock_process import serve

    port = options.port if options.port is not None else 0 if command else DEFAULT_PORT
    return serve(settings, options.host, port, command, quiet=options.quiet)
