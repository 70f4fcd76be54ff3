"""The suite in a process of its own, which takes one run after another, each under a cap."""

import json
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from select import select
from subprocess import PIPE

from tests.caps import CappedMock, _started
from tests.harness.servers import MODEL

REPORT_FILES = {"result.json", "report.html", "report.md", "junit.xml", "badge.svg"}
_RUNNING = """
import json, sys
import msgconform, msgconform.harness.run.driver, msgconform.reports.files
print("ready", flush=True)
for line in sys.stdin:
    msgconform.run(**json.loads(line))
    print("done", flush=True)
"""


class CappedSuite(CappedMock):
    def run(self, url, folder, *, megabytes=120, seconds=10, wall_seconds=60, **options):
        """Returns result.json."""
        with self.within(megabytes=megabytes, seconds=seconds):
            arguments = {"url": url, "model": MODEL, "report": str(folder), **options}
            print(json.dumps(arguments), file=self.process.stdin, flush=True)
            if not select([self.process.stdout], [], [], wall_seconds)[0]:
                self.process.kill()
            assert self.process.stdout.readline(), f"no end within {wall_seconds} s: {self.log()}"
        assert {path.name for path in folder.iterdir()} == REPORT_FILES
        return json.loads((folder / "result.json").read_text())


@contextmanager
def capped_suite():
    command = [sys.executable, "-c", _RUNNING]
    with tempfile.NamedTemporaryFile("w") as log, _started(command, stdin=PIPE, stderr=log) as process:
        yield CappedSuite(process, Path(log.name))
