"""The process in which `decoders` runs, started on first use.

A decoder cannot be interrupted, and a file of a few kilobytes can keep one busy for minutes or make it take
gigabytes. A process can be ended.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

RETIRING_SECONDS = 0.5
"""After a job this long, the process may hold much memory that only its end gives back."""


class Outcome(NamedTuple):
    findings: list[Any]
    """What the job yielded before it ended, or was ended."""
    seconds: float
    """Of CPU time."""


class DecoderProcess:
    _process: "subprocess.Popen[bytes] | None"

    def __init__(self) -> None:
        self._forget()
        atexit.register(self._stop)
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=self._forget)

    def run(self, job: str, data: bytes, max_seconds: float) -> Outcome:
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self._stop()
                self._process = _start()
            outcome = Outcome([], max_seconds)
            try:
                outcome = _ask(self._process, job, data, max_seconds)
            finally:
                if outcome.seconds >= RETIRING_SECONDS:
                    self._stop()
            return outcome

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._process = None

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


def _start() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", str(Path(__file__).with_name("decoders.py"))]
    # It must find its libraries where this process would.
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}
    return subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    )


def _ask(process: subprocess.Popen[bytes], job: str, data: bytes, max_seconds: float) -> Outcome:
    assert process.stdin and process.stdout
    with suppress(OSError):
        process.stdin.write(f"{job} {len(data)} {max_seconds}\n".encode())
        process.stdin.write(data)
        process.stdin.flush()
    # Anything before it was printed by the interpreter's start-up files.
    if b"started\n" not in process.stdout:
        raise RuntimeError(f"the process that reads images and PDFs did not start: {process.args!r}")
    findings: list[Any] = []
    for line in process.stdout:
        if line.startswith(b"took "):
            return Outcome(findings, float(line[5:]))
        if line.endswith(b"\n"):
            findings.append(json.loads(line))
    return Outcome(findings, max_seconds)
