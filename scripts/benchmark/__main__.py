"""Measures the figures of docs/measurements.md, and prints them as its tables. Needs Linux."""

import argparse
import os
import platform
import sys
from pathlib import Path

import growth
import mock_figures
import path_figures
import pytest_figures
import suite_figures
from tools import Failure

SECTIONS = {
    "throughput": mock_figures.throughput,
    "path": path_figures.path,
    "start": mock_figures.start,
    "replicas": mock_figures.replicas,
    "fixture": pytest_figures.fixture,
    "plugin": pytest_figures.plugin,
    "suite": suite_figures.suite,
    "check": suite_figures.check,
    "growth": growth.growth,
    "soak": mock_figures.soak,
}
DEFAULT = [name for name in SECTIONS if name != "soak"]


def main():
    parser = argparse.ArgumentParser(prog="benchmark", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"{', '.join(DEFAULT)}; soak on request"
    )
    names = parser.parse_args().sections or DEFAULT
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"unknown section {unknown[0]!a}; the sections are {', '.join(SECTIONS)}")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Every start would compile the package again.
    sys.stdout.reconfigure(line_buffering=True)
    processor = Path("/proc/cpuinfo").read_text().partition("model name")[2].partition("\n")[0].strip("\t :")
    print(f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}")
    failed = False
    for name in names:
        print(f"\n## {name}\n")
        try:
            SECTIONS[name]()
        except Failure as failure:
            print(f"Not measured: {failure}")
            failed = True
    return int(failed)


sys.exit(main())
