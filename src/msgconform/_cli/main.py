"""The `msgconform` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from msgconform._common.errors import MsgconformError
from msgconform._common.text import printable

COMMANDS = {
    "run": "run the suite against a server, or against the bundled mock",
    "mock": "serve the reference mock",
    "backend": "serve gateway mode's backend by itself, to repeat a finding",
    "check": "judge recorded traffic offline",
    "client": "judge a client, through a small driver",
    "report": "render a result again, or several side by side",
    "diff": "show what broke and what was fixed between two results",
    "rules": "list the rules, or explain some",
}
USAGE_ERROR = 2
INTERRUPTED = 130
PIPE_CLOSED = 141


class _Version(argparse.Action):
    """argparse's own action wants the version beforehand, and looking it up would slow every start."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"msgconform {version('msgconform')}")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="msgconform")
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version, and exit")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary.capitalize() + ".")
        # Only the chosen command is imported, so that the mock starts without loading pytest.
        if arguments[:1] == [name]:
            command = import_module(f"msgconform._cli.{name}")
            command.add_arguments(subparser)
    if not arguments:
        parser.print_help(sys.stderr)
        return USAGE_ERROR
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(command.execute(options))
    except MsgconformError as error:
        print(f"msgconform: {printable(str(error))}", file=sys.stderr)
        return USAGE_ERROR
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would flush again on exit, and fail.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
