"""`msgconform client`: judges a client, through a driver."""

import argparse
import shlex
import signal
import sys
from pathlib import Path

from msgconform._cli.showing import show_result
from msgconform._common.errors import MsgconformError
from msgconform._common.text import printable
from msgconform._stage import staged
from msgconform.harness.clients.command import Command
from msgconform.harness.clients.judging.rules import CLIENT_RULES
from msgconform.harness.clients.judging.run import JOBS, ClientSettings, judge_client, left_out
from msgconform.harness.clients.judging.scenarios import SCENARIOS_DIR, load_scenarios
from msgconform.harness.verdicts.baseline import Baseline, load_baseline, write_baseline
from msgconform.reports.files import prepare_folder

MAX_JOBS = 64
MAX_TIMEOUT_SECONDS = 3600


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [OPTIONS] -- COMMAND [ARGUMENT ...]"
    parser.epilog = (
        'The command runs once for each scenario. It reads {"request": BODY} from standard input, sends the '
        "body through the client to ANTHROPIC_BASE_URL, answers each tool call with the text ok, and prints "
        '{"messages": [...], "error": null}. After a failure, error is {"status": ..., "type": ...}.'
    )
    add = parser.add_argument
    add("driver", nargs=argparse.REMAINDER, metavar="COMMAND", help="a small program around the client")
    add("--report", type=Path, metavar="DIR", help="write result.json and the reports there")
    add("--label", metavar="NAME", help="call the client by this name")
    add("--strict", action="store_true", help="fail on a broken should rule too")
    add("--baseline", "--target-baseline", type=Path, metavar="FILE", help="fail only on a change from it")
    add("--update-baseline", "--target-update-baseline", action="store_true", help="write the baseline")
    add("-k", action="append", default=[], metavar="SCENARIO", help="a name or a pattern; may be repeated")
    add("--timeout", type=float, metavar="SECONDS", help="in place of each scenario's own limit")
    add("--jobs", type=int, default=JOBS, metavar="N", help="drivers at a time (default: %(default)s)")
    add("--list", action="store_true", help="list the scenarios, and run nothing")
    add("-v", "--verbose", action="store_true", help="print each broken rule in full")


def execute(options: argparse.Namespace) -> int:
    if options.list:
        _list_scenarios()
        return 0
    words = options.driver[1:] if options.driver[:1] == ["--"] else options.driver
    settings = _settings(words, options)
    if options.report:
        prepare_folder(options.report)
    if sys.stderr.isatty():
        print(f"msgconform: running the scenarios, {settings.jobs} at a time", file=sys.stderr)
    # The drivers have sessions of their own, so only we can end them.
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        result = judge_client(Command(words), staged, settings)
    finally:
        signal.signal(signal.SIGTERM, earlier)
    show_result(result, options.report, verbose=options.verbose)
    if options.update_baseline and result.diagnosis:
        print("The baseline was not written, since the run is incomplete.", file=sys.stderr)
        return 2
    if options.update_baseline:
        write_baseline(options.baseline, result, left_out(result), by_chance=())
        print(printable(f"Baseline written: {options.baseline}"))
        return 0
    return result.exit_code


def _settings(words: list[str], options: argparse.Namespace) -> ClientSettings:
    if not words:
        raise MsgconformError("name the driver after --, as in: msgconform client -- python driver.py")
    if not 1 <= options.jobs <= MAX_JOBS:
        raise MsgconformError(f"--jobs must be between 1 and {MAX_JOBS}")
    if options.timeout is not None and not 1 <= options.timeout <= MAX_TIMEOUT_SECONDS:
        raise MsgconformError(f"--timeout must be between 1 and {MAX_TIMEOUT_SECONDS:,} seconds")
    return ClientSettings(
        shlex.join(words),
        label=options.label,
        selected=options.k,
        seconds=options.timeout,
        jobs=options.jobs,
        strict=options.strict,
        baseline=_baseline(options.baseline, is_updated=options.update_baseline),
    )


def _baseline(path: Path | None, *, is_updated: bool) -> Baseline | None:
    if path is None and is_updated:
        raise MsgconformError("--update-baseline needs --baseline FILE")
    if path is None or (is_updated and not path.exists()):
        return None
    if not path.exists():
        raise MsgconformError(f"{path}: no such baseline; add --update-baseline to write it")
    baseline = load_baseline(path)
    named = {*baseline.passing, *baseline.others, *(entry.rule for entry in baseline.known)}
    if named and named.isdisjoint(CLIENT_RULES):
        raise MsgconformError(f"{path}: this is the baseline of a server, not of a client")
    return None if is_updated else baseline


def _list_scenarios() -> None:
    scenarios = load_scenarios()
    width = max(map(len, scenarios))
    for name, scenario in scenarios.items():
        print(f"{name:{width}}  {scenario.seconds:g} s  {scenario.description}")
    print(f"The files are in {SCENARIOS_DIR}")
