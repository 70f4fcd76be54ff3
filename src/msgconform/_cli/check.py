"""`msgconform check`: judges recorded traffic."""

import argparse
from pathlib import Path

from msgconform._cli.showing import show_result
from msgconform.harness.captures.check import check_files
from msgconform.harness.verdicts.profile import load_profile
from msgconform.reports.files import prepare_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a log, HAR, cassette, curl -i output, stream, reply or folder; - is standard input",
    )
    parser.add_argument("--report", type=Path, metavar="DIR", help="write result.json and the reports there")
    parser.add_argument("--profile", metavar="NAME|FILE", help="waive what this profile documents")
    parser.add_argument("--strict", action="store_true", help="fail on a broken should rule too")
    parser.add_argument("-v", "--verbose", action="store_true", help="print each broken rule in full")


def execute(options: argparse.Namespace) -> int:
    if options.report:
        prepare_folder(options.report)
    profile = load_profile(options.profile)
    result = check_files(options.files, profile, strict=options.strict, report_folder=options.report)
    show_result(result, options.report, verbose=options.verbose)
    return result.exit_code
