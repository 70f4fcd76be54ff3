import subprocess
import sys

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings


def test_under_xdist_only_what_breaks_the_client_fails(tmp_path):
    with running_mock(MockSettings(faults=("adaptive-thinking-refused", "stop-sequences-ignored"))) as url:
        options = ("--target", url, "--target-model", "claude-opus-4-8", "--target-client", "CLAUDE-CODE")
        command = (sys.executable, "-m", "pytest", *options, "-n2", "-k", "adaptive or sequence or full-size")
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert (
        'Claude Code: breaks (predicted). The server refuses "thinking": {"type": "adaptive"}' in done.stdout
    )
    # Only its own request can show that it has no way round the refusal.
    assert "1 failed, 1 passed in" in done.stdout
