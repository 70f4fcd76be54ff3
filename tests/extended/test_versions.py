"""The suite and the fixture at both ends of what pyproject.toml allows. Needs micromamba."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.control.guide import GUIDE, write_files
from tests.harness.test_reference import assert_sound

ROOT = Path(__file__).parents[2]
# scripts/peers/install puts it there.
UV = Path(os.environ.get("PEERS_DIR", ROOT / ".peers")) / "uv/bin/uv"
OLDEST_MINOR = 11
KNOWN_TO_INSTALL = 14


def install(folder, python, *options):
    """Whether the dependencies have wheels for that Python."""
    subprocess.run(["micromamba", "create", "-qy", "-p", folder, "-c", "conda-forge", python], check=True)
    pip = [UV, "pip", "install", "-q", "--python", folder / "bin/python"]
    # As requirements, ours are the direct ones. Under a package they would count as indirect.
    wanted = ["-r", ROOT / "pyproject.toml", "--extra=xdist", "--extra=syrupy", "--only-binary=:all:"]
    if subprocess.run([*pip, *wanted, *options]).returncode:
        return False
    subprocess.run([*pip, "--no-deps", "--no-cache", ROOT], check=True)
    return True


def lowest_versions(folder):
    assert install(folder, f"python=3.{OLDEST_MINOR}", "--resolution=lowest-direct")


def newest_python(folder):
    python = "python"
    while not install(folder, python):
        minor = int(run(folder, folder, "python", "-c", "import sys; print(sys.version_info.minor)"))
        assert minor > KNOWN_TO_INSTALL
        python = f"python=3.{minor - 1}"
        shutil.rmtree(folder)


def files_left_out(installed):
    [package] = {path.resolve() for path in installed.glob("lib/python*/site-packages/msgconform")}
    folders = ["harness", "mock_server", "reports", "schemas", "fixtures", ":!reports/published"]
    tracked = subprocess.check_output(["git", "ls-files", *folders], cwd=ROOT, text=True).splitlines()
    return [name for name in tracked if not (package / name).is_file()]


def run(installed, folder, program, *arguments):
    command = [installed / "bin" / program, *arguments]
    done = subprocess.run(command, cwd=folder, env={"PATH": "/usr/bin:/bin"}, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("prepare", [lowest_versions, newest_python])
def test_the_suite_and_the_fixture_work(prepare, tmp_path, messages_mock):
    installed, folder = tmp_path / "python", tmp_path / "project"
    prepare(installed)
    folder.mkdir()
    assert files_left_out(installed) == []

    run(installed, folder, "msgconform", "run", "-m", "all", "--target-strict", "--target-report", "report")
    assert_sound(json.loads((folder / "report/result.json").read_bytes()))
    target = ("--target", messages_mock.url, "--target-model", "claude-haiku-4-5")
    run(installed, folder, "pytest", *target, "-m", "quick", "-n", "2")
    run(installed, folder, "msgconform", "check", ROOT / "tests/released/0.1.0/recording.jsonl")

    write_files(folder)
    assert f"{GUIDE.count('def test_')} passed" in run(installed, folder, "pytest", "--snapshot-update")
    shutil.rmtree(installed)
