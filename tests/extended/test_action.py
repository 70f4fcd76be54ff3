"""The GitHub Action and the CI examples. actionlint and shellcheck must be on PATH."""

import os
import re
import subprocess
import sys
from pathlib import Path

import yaml

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.servers import KEY, MODEL

ROOT = Path(__file__).parents[2]
ACTION = yaml.safe_load((ROOT / "action.yml").read_text())
STEPS = ACTION["runs"]["steps"]
GITHUB_EXAMPLE, GITLAB_EXAMPLE = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/ci.md").read_text(), re.S)


def test_actionlint_accepts_the_action_and_the_example(tmp_path):
    # actionlint reads the steps of workflows only, so the action's are given to it as one.
    inputs = {name: {"type": "string"} for name in ACTION["inputs"]}
    job = {"runs-on": "ubuntu-latest", "steps": STEPS}
    workflows = tmp_path / ".github/workflows"
    workflows.mkdir(parents=True)
    (workflows / "steps.yml").write_text(
        yaml.safe_dump({"on": {"workflow_call": {"inputs": inputs}}, "jobs": {"action": job}})
    )
    (workflows / "example.yml").write_text(GITHUB_EXAMPLE.replace("OWNER/msgconform@COMMIT", "./"))
    (tmp_path / "action.yml").write_text((ROOT / "action.yml").read_text())
    (tmp_path / ".git").mkdir()
    done = subprocess.run(["actionlint"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_no_input_is_pasted_into_a_script():
    assert [step["name"] for step in STEPS if "${{" in step.get("run", "")] == []


def test_the_run_step_keeps_the_exit_code_and_fills_the_summary(tmp_path):
    (tmp_path / "msgconform").symlink_to(sys.prefix)
    folder = "a $(touch x) folder"
    with running_mock(MockSettings(api_key=KEY, faults=("no-closing-events",))) as url:
        inputs = {"URL": url, "MODEL": MODEL, "MSGCONFORM_API_KEY": KEY, "BASELINE": "", "REPORT": folder}
        inputs["OPTIONS"] = '-m=basics\r\n\n --target-extra-body={"metadata": {"user_id": "`touch x`"}}\n'
        inputs |= {"PYTHON": sys.executable, "UPSTREAM": "", "UPSTREAM_AS": ""}
        assert set(inputs) == set(STEPS[-1]["env"])
        runner = {"RUNNER_TEMP": str(tmp_path), "GITHUB_STEP_SUMMARY": "summary", "PATH": os.environ["PATH"]}
        command = ["bash", "-eo", "pipefail", "-c", STEPS[-1]["run"]]
        done = subprocess.run(command, cwd=tmp_path, env=inputs | runner, capture_output=True, text=True)
    assert done.returncode == 1, done.stdout
    assert re.fullmatch(r"::stop-commands::(\w{32})\n.*FAILED.*\n::\1::\n", done.stdout, re.S)
    summary = (tmp_path / "summary").read_text()
    assert summary == (tmp_path / folder / "report.md").read_text()
    assert "`touch x`" in summary
    assert KEY not in summary + done.stdout
    assert not (tmp_path / "x").exists()


def test_each_step_lets_python_find_its_library(tmp_path):
    """As in a container job, where the tool cache is not at the path that Python was built for."""
    python, programs = tmp_path / "cache/bin/python", tmp_path / "msgconform/bin"
    (tmp_path / "cache/lib").mkdir(parents=True)
    (tmp_path / "cache/lib/libpython.so").touch()
    for program in (python, programs / "pip", programs / "msgconform"):
        program.parent.mkdir(parents=True, exist_ok=True)
        program.write_text('#!/bin/sh\ntest -f "${LD_LIBRARY_PATH%:/of/the/job}/libpython.so"\n')
        program.chmod(0o755)
    job = {"PATH": os.environ["PATH"], "RUNNER_TEMP": str(tmp_path), "LD_LIBRARY_PATH": "/of/the/job"}
    for step in STEPS[1:]:
        inputs = dict.fromkeys(step["env"], "given") | {"PYTHON": str(python)}
        assert "PYTHON" in step["env"]
        subprocess.run(
            ["bash", "-eo", "pipefail", "-c", step["run"]], cwd=tmp_path, env=job | inputs, check=True
        )


def test_the_gitlab_example_keeps_the_folder_that_it_writes():
    job = yaml.safe_load(GITLAB_EXAMPLE)["conformance"]
    folder = re.search(r"--target-report (\S+)", job["script"][-1])[1]
    assert job["artifacts"] == {
        "when": "always",
        "paths": [folder],
        "reports": {"junit": f"{folder}/junit.xml"},
    }
