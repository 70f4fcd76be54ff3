import json
import signal
import subprocess
import sys
import threading

import pytest

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.servers import MODEL, relay, serving


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process without a signal")
def test_a_run_that_is_terminated_writes_every_report_marked_incomplete(tmp_path):
    is_waiting, is_over = threading.Event(), threading.Event()

    def stalling(call):
        if call.json.get("stop_sequences"):
            is_waiting.set()
            is_over.wait(60)
            return None
        return relay(call, mock_url)

    with running_mock(MockSettings()) as mock_url, serving(stalling) as url:
        options = [url, "-m", "basics or stop", f"--target-model={MODEL}", "--target-report=."]
        with subprocess.Popen([sys.executable, "-m", "msgconform", "run", *options], cwd=tmp_path) as process:
            assert is_waiting.wait(60)
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 2
            is_over.set()
    result = json.loads((tmp_path / "result.json").read_text())
    assert (result["passed"], result["diagnosis"]) == (False, "The run was interrupted.")
    assert any(rule["status"] == "pass" for rule in result["rules"])
    for name in ("report.html", "report.md", "junit.xml", "badge.svg"):
        assert "INCOMPLETE" in (tmp_path / name).read_text().upper()
