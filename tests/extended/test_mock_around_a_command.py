"""`msgconform mock -- COMMAND` with Node's test runner, and with signals."""

import os
import pty
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.extended.peers import CLIENTS_DIR, NODE_PATH

MOCK = [sys.executable, "-m", "msgconform", "mock"]
COUNTS_SIGNALS = """
import signal, sys, time
seen = []
for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
    signal.signal(number, lambda number, _: seen.append(number))
print("ready", flush=True)
deadline = time.monotonic() + 60
while not seen and time.monotonic() < deadline:
    time.sleep(0.001)
time.sleep(0.3)
sys.exit(sum(seen))
"""


@pytest.mark.skipif(
    not (shutil.which("node") and (CLIENTS_DIR / "typescript-sdk").exists()),
    reason="needs the TypeScript SDK",
)
@pytest.mark.parametrize(("options", "status", "passed"), [([], 0, 2), (["--context-window", "1"], 1, 0)])
def test_nodes_tests_run_on_the_mock(options, status, passed):
    tests = ["node", "--test", "--test-reporter=tap", Path(__file__).with_name("app_on_the_mock.mjs")]
    environment = {"PATH": os.environ["PATH"], "NODE_PATH": NODE_PATH}
    run = subprocess.run(
        [*MOCK, *options, "--", *tests], env=environment, capture_output=True, text=True, timeout=120
    )
    assert run.returncode == status
    assert run.stdout.startswith("TAP version") and f"# pass {passed}\n" in run.stdout
    assert run.stderr.count("POST /v1/messages") == 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
def test_a_signal_reaches_the_command(number):
    command = [*MOCK, "--", sys.executable, "-c", COUNTS_SIGNALS]
    before = signal.signal(number, signal.SIG_DFL)  # A background job starts with these ignored.
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as process:
        signal.signal(number, before)
        assert process.stdout.readline() == b"ready\n"
        process.send_signal(number)
        assert process.wait(60) == number


def test_ctrl_c_reaches_the_command_once():
    ours, theirs = pty.openpty()
    on_the_terminal = "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"
    command = [sys.executable, "-c", on_the_terminal, *MOCK, "--", sys.executable, "-c", COUNTS_SIGNALS]
    with subprocess.Popen(command, stdin=theirs) as process, os.fdopen(ours, "r+b", buffering=0) as terminal:
        os.close(theirs)
        assert terminal.readline().strip() == b"ready"
        terminal.write(b"\x03")
        assert process.wait(60) == signal.SIGINT
