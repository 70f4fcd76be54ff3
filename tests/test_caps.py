"""The caps around hostile cases can fail."""

import sys

import pytest

from tests.caps import run_capped


def python(program):
    return [sys.executable, "-ISc", program]


def test_a_modest_command_passes():
    finished = run_capped(python("print('hi'); raise SystemExit(3)"), megabytes=40, seconds=5)
    assert (finished.returncode, finished.stdout) == (3, "hi\n")


def test_too_much_memory_fails():
    with pytest.raises(AssertionError, match="MB, and the cap is 40"):
        run_capped(python("b'x' * 60_000_000"), megabytes=40, seconds=5)


def test_too_much_time_fails():
    with pytest.raises(AssertionError, match="s of CPU"):
        run_capped(python("import time\nwhile time.process_time() < 0.06: pass"), megabytes=40, seconds=0.05)
