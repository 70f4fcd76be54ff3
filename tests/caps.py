"""Runs a hostile case in a process of its own, under a cap on memory and time.

The caps are on peak resident memory and on CPU time, which a busy machine does not inflate. Wall-clock time
and allocated memory have looser limits, which only stop a runaway. The figures come from Linux; elsewhere
such a test is skipped.
"""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pytest

WALL_SECONDS_PER_CPU_SECOND = 6
RUNAWAY_MEGABYTES = 6144
# A child's peak starts at that of its parent, so a small parent stands between pytest and the command.
MEASURING_PARENT = """
import os, sys
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as figures:
    print(os.waitstatus_to_exitcode(status), usage.ru_maxrss, usage.ru_utime + usage.ru_stime, file=figures)
"""


@dataclass
class Finished:
    returncode: int
    stdout: str
    stderr: str
    megabytes: float
    seconds: float


def run_capped(command, *, megabytes, seconds, **popen_options):
    """Runs a command to its end, and fails the test if it passed either cap."""
    with tempfile.NamedTemporaryFile("r") as figures:
        parent = [sys.executable, "-ISc", MEASURING_PARENT, figures.name]
        with _started([*parent, *command], stderr=subprocess.PIPE, **popen_options) as process:
            stdout, stderr = process.communicate(timeout=30 + seconds * WALL_SECONDS_PER_CPU_SECOND)
        measured = figures.read().split()
    assert measured, stderr
    finished = Finished(int(measured[0]), stdout, stderr, int(measured[1]) / 1024, float(measured[2]))
    _check(finished.megabytes, megabytes, finished.seconds, seconds)
    return finished


class CappedMock:
    def __init__(self, process, log):
        self.process = process
        self._log = log
        self._proc = Path("/proc", str(process.pid))
        self.url = process.stdout.readline().strip()
        assert self.url, self.log()

    def log(self):
        return self._log.read_text(errors="replace")

    def megabytes(self, field="VmRSS"):
        status = (self._proc / "status").read_text()
        return int(status.split(f"{field}:")[1].split()[0]) / 1024

    def cpu_seconds(self):
        """With those of its children, running or ended."""
        ticks = 0
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                fields = stat.read_text().rpartition(")")[2].split()
                if str(self.process.pid) in (stat.parent.name, fields[1]):
                    ticks += sum(map(int, fields[11:15]))
        return ticks / os.sysconf("SC_CLK_TCK")

    def own_cpu_seconds(self, *, of_main_thread=False):
        stat = self._proc / "task" / self._proc.name / "stat" if of_main_thread else self._proc / "stat"
        return sum(map(int, stat.read_text().rpartition(")")[2].split()[11:13])) / os.sysconf("SC_CLK_TCK")

    @contextmanager
    def within(self, *, megabytes, seconds):
        """Fails the test if, during the block, the mock grew or worked by more than this, or crashed."""
        (self._proc / "clear_refs").write_text("5")  # Resets the peak.
        resident, worked, logged = self.megabytes(), self.cpu_seconds(), len(self.log())
        yield
        log = self.log()[logged:]
        assert self.process.poll() is None, f"the mock died: {log}"
        assert "Traceback" not in log, log
        _check(self.megabytes("VmHWM") - resident, megabytes, self.cpu_seconds() - worked, seconds)


@contextmanager
def capped_mock(*options):
    """`msgconform mock` on a free loopback port. Start one for a module, and put each case in `within`."""
    command = [sys.executable, "-m", "msgconform", "mock", "--port", "0", "--quiet", *options]
    with tempfile.NamedTemporaryFile("w") as log, _started(command, stderr=log) as process:
        yield CappedMock(process, Path(log.name))


@contextmanager
def _started(command, **popen_options):
    if sys.platform != "linux":
        pytest.skip("the caps on memory and time need Linux")
    limited = ["sh", "-c", f'ulimit -d {RUNAWAY_MEGABYTES * 1024}; exec "$@"', "sh", *map(str, command)]
    options = {"stdout": subprocess.PIPE, "text": True, "errors": "replace", **popen_options}
    with subprocess.Popen(limited, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


def _check(used_megabytes, megabytes, used_seconds, seconds):
    assert used_megabytes <= megabytes, f"took {used_megabytes:.0f} MB, and the cap is {megabytes}"
    assert used_seconds <= seconds, f"took {used_seconds:.1f} s of CPU, and the cap is {seconds}"
