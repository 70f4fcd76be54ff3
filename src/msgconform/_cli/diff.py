"""`msgconform diff`: compares two results."""

import argparse
from pathlib import Path

from msgconform.harness.verdicts.diff import Diff, render_diff
from msgconform.reports.reading import read_result
from msgconform.reports.terminal import wants_colour


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", type=Path, metavar="OLD", help="a result.json, or the folder that holds it")
    parser.add_argument("new", type=Path, metavar="NEW", help="the same, of the later run")


def execute(options: argparse.Namespace) -> int:
    diff = Diff(read_result(options.old), read_result(options.new))
    print(render_diff(diff, colour=wants_colour()))
    return diff.exit_code
