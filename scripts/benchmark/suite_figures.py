"""The suite against the mock, and `check` on the recordings."""

import gzip
import sys
import tempfile
from pathlib import Path

from servers import mock
from tools import RECORDINGS, Failure, print_table, run
from workloads import MODEL

SLOW_SECONDS = 0.1
WORKERS = (0, 4)


def suite():
    bundled = run(sys.executable, "-m", "msgconform", "run", "--target-report", "report")
    rows = [["The bundled mock, with reports", 1, f"{bundled.seconds:.1f}"]]
    with mock("--first-token-seconds", SLOW_SECONDS) as slow:
        for workers in WORKERS:
            options = ["--target", slow.url, "--target-model", MODEL, "-n", workers]
            done = run(sys.executable, "-m", "pytest", *options, environment={"MSGCONFORM_API_KEY": "dummy"})
            rows.append(
                [f"A mock that waits {SLOW_SECONDS} s before each reply", workers or 1, f"{done.seconds:.1f}"]
            )
    print_table(["The default suite against", "Processes", "Seconds"], rows)


def check():
    if not RECORDINGS.exists():
        raise Failure(f"there is no {RECORDINGS}; set RECORDINGS_DIR")
    rows = []
    for step in (10, 1):
        with tempfile.TemporaryDirectory() as folder:
            path, count = Path(folder, "traffic.jsonl"), 0
            with gzip.open(RECORDINGS) as lines, path.open("wb") as sample:
                for number, line in enumerate(lines):
                    if number % step == 0:
                        sample.write(line)
                        count += 1
            done = run(sys.executable, "-m", "msgconform", "check", path, "--report", "report")
            size = path.stat().st_size / 1e6
        rows.append([f"{count:,}", f"{size:.0f}", f"{done.seconds:.1f}", f"{done.megabytes:.0f}"])
    print_table(["Recordings", "File, MB", "Seconds", "Most memory, MB"], rows)
