"""What the sections share: outside programs, measured commands and tables."""

import os
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PEERS = Path(os.environ.get("PEERS_DIR", ROOT / ".peers"))
RECORDINGS = Path(os.environ.get("RECORDINGS_DIR", ROOT.parent / "shared/recordings")) / "anthropic.jsonl.gz"


class Failure(Exception):
    """A section cannot give its figures."""


def need(program):
    if found := shutil.which(program) or shutil.which(program, path="/usr/sbin"):
        return found
    raise Failure(f"{program} is not installed")


@dataclass
class Run:
    seconds: float
    megabytes: float
    """The most that its largest process held."""
    output: str


def run(*command, folder=None, environment=None):
    """The command must succeed."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryDirectory() as empty:
        started = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            cwd=folder or empty,
            env={**os.environ, **(environment or {})},
            stdout=output,
            stderr=output,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        text = output.read()
    if process.returncode:
        raise Failure(f"{' '.join(process.args)} ended with {process.returncode}:\n{text[-2000:]}")
    return Run(seconds, usage.ru_maxrss * 1024 / 1e6, text)


def print_table(heading, rows):
    for cells in (heading, ["---"] * len(heading), *rows):
        print("| " + " | ".join(map(str, cells)) + " |")
