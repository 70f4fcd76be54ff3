"""A clone of the last commit without symbolic links, which is what git makes on Windows."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
# Between them they load each of the linked folders, and the files beside their code.
SOME_TESTS = "-n0 tests/released tests/mock/test_media.py tests/test_limits_page.py"


def test_make_demo_and_make_test_work_without_links(tmp_path):
    settings = ("-c", "core.symlinks=false", "-c", "core.autocrlf=true")
    subprocess.run(["git", "clone", "-q", *settings, ROOT, tmp_path], check=True)
    assert (tmp_path / "src/msgconform/harness").is_file()
    for target in ("demo", "test"):
        command = ["make", target, f"PYTHON={sys.executable}", f"TESTS={SOME_TESTS}"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
    assert " passed" in done.stdout
    assert (tmp_path / "msgconform-report/report.html").is_file()
