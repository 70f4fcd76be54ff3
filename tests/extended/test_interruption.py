"""Runs in processes of their own, ended by signals or by the death of a worker."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import pytest

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.servers import MODEL, relay, serving

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
OPTIONS = (f"--target-model={MODEL}", "--target-report=.")
UPDATE = ("--target-baseline=known.json", "--target-update-baseline")
RUN = (sys.executable, "-m", "msgconform", "run")


@pytest.fixture(scope="module")
def mock_url():
    with running_mock(MockSettings()) as url:
        yield url


def result_in(folder):
    return json.loads((folder / "result.json").read_text())


@pytest.mark.parametrize(("number", "times"), [(signal.SIGTERM, 1), (signal.SIGINT, 20)])
def test_a_run_that_is_signalled_writes_every_report_marked_incomplete(mock_url, tmp_path, number, times):
    is_waiting, is_over = threading.Event(), threading.Event()

    def stalling(call):
        if call.json.get("stop_sequences"):
            is_waiting.set()
            is_over.wait(60)
            return None
        return relay(call, mock_url)

    def heed_ctrl_c():
        """A shell's background job starts with it ignored."""
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with serving(stalling) as url:
        command = [*RUN, url, "-m", "basics or stop", *OPTIONS, *UPDATE]
        with subprocess.Popen(command, cwd=tmp_path, preexec_fn=heed_ctrl_c) as process:
            assert is_waiting.wait(60)
            for _ in range(times):
                process.send_signal(number)
                time.sleep(0.001)
            assert process.wait(60) == 2
            is_over.set()
    result = result_in(tmp_path)
    assert (result["passed"], result["diagnosis"]) == (False, "The run was interrupted.")
    assert any(rule["status"] == "pass" for rule in result["rules"])
    assert not (tmp_path / "known.json").exists()
    for name in ("report.html", "report.md", "junit.xml", "badge.svg"):
        assert "INCOMPLETE" in (tmp_path / name).read_text().upper()


def test_a_worker_that_dies_leaves_the_run_incomplete(mock_url, tmp_path):
    plugin = "import os\ndef pytest_runtest_call(item):\n    if item.name == 'bearer': os._exit(9)\n"
    (tmp_path / "dying.py").write_text(plugin)
    command = [sys.executable, "-m", "pytest", "-p", "dying", "-n1", "--target", mock_url, "-m", "auth"]
    assert subprocess.run([*command, *OPTIONS, *UPDATE], cwd=tmp_path, timeout=120).returncode == 2
    assert "did not finish: auth::bearer." in result_in(tmp_path)["diagnosis"]
    assert not (tmp_path / "known.json").exists()


def test_run_takes_n_and_lf_and_leaves_no_cache_in_the_folder(mock_url, tmp_path):
    def unfinished_at_stop_sequences(call):
        answer = relay(call, mock_url)
        cut = answer.body.partition(b"event: message_stop")[0]
        return replace(answer, body=cut) if "stop_sequences" in call.json else answer

    folder, environment = tmp_path / "work", os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    folder.mkdir()

    def run(*options):
        return subprocess.run([*RUN, *options, *OPTIONS], cwd=folder, env=environment, timeout=120).returncode

    with serving(unfinished_at_stop_sequences) as url:
        assert run(url, "-m", "stop or count", "-n", "2") == 1
    failed = {
        one["exchange"].partition("#")[0] for rule in result_in(folder)["rules"] for one in rule["findings"]
    }
    assert run(mock_url, "--lf") == 0
    assert (result_in(folder)["selection"], set(result_in(folder)["cases"])) == ("--lf", failed)
    assert not (folder / ".pytest_cache").exists()
