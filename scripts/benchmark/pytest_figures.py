"""What the project costs in a user's own pytest run."""

import json
import sys
import tempfile
from importlib.metadata import entry_points
from pathlib import Path
from statistics import median

from tools import print_table, run

TESTS = 200
RUNS = 25
FIXTURE_TESTS = f"""
import pytest

@pytest.mark.parametrize("number", range({TESTS}))
def test_it(messages_mock, number):
    messages_mock.reply("Hello", times="always")
    messages_mock.reset()
"""
TIMING_CONFTEST = """
import collections, json, pathlib
seconds = collections.Counter()

def pytest_runtest_logreport(report):
    seconds[report.nodeid] += report.duration

def pytest_sessionfinish():
    pathlib.Path("seconds.json").write_text(json.dumps(list(seconds.values())))
"""
# Each run is a fork that has imported pytest alone, which takes the interpreter's noise out of the figure.
FORKED_RUNS = """
import json, os, sys, time, pytest
for number in range(int(sys.argv[1])):
    for index, options in enumerate(json.loads(sys.argv[2])):
        if os.fork() == 0:
            started = time.perf_counter()
            code = pytest.main(["-q", *options])
            with open(f"{index}.txt", "a") as file:
                print(time.perf_counter() - started, file=file)
            os._exit(code)
        assert os.wait()[1] == 0
"""
INSTALLED = {point.name for point in entry_points(group="pytest11")}
EXTRAS = {"xdist", "xdist.looponfail", "syrupy"}
SETUPS = {
    "No plugin": set(),
    "Our plugin": {"msgconform"},
    f"The plugins of a plain install: {', '.join(sorted(INSTALLED - EXTRAS))}": INSTALLED - EXTRAS,
}


def fixture():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "test_it.py").write_text(FIXTURE_TESTS)
        Path(folder, "conftest.py").write_text(TIMING_CONFTEST)
        run(sys.executable, "-m", "pytest", "-q", folder=folder)
        first, *later = json.loads(Path(folder, "seconds.json").read_text())
    rows = [["The first test", f"{first * 1000:.0f}"], ["A later test", f"{median(later) * 1000:.1f}"]]
    print_table(["`messages_mock`, with its set-up and teardown", "ms"], rows)


def plugin():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "test_unrelated.py").write_text("def test_sum():\n    assert 1 + 1 == 2\n")
        options = [[f"-pno:{name}" for name in INSTALLED - wanted] for wanted in SETUPS.values()]
        run(sys.executable, "-c", FORKED_RUNS, RUNS, json.dumps(options), folder=folder)
        files = (Path(folder, f"{index}.txt") for index in range(len(SETUPS)))
        fastest = [min(map(float, file.read_text().split())) * 1000 for file in files]
    rows = [[name, f"{ms:.1f}", f"{ms - fastest[0]:.1f}"] for name, ms in zip(SETUPS, fastest, strict=True)]
    print_table(["A run of one unrelated test", "ms", "Added, ms"], rows)
