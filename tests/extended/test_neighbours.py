"""Installed into someone's project, the package changes nothing there, and its fixture fits in."""

import re
import subprocess
import sys
from pathlib import Path

from tests.control.guide import GUIDE, write_files

ROOT = Path(__file__).parents[2]
PROJECT = {
    "pytest.ini": "[pytest]\nfilterwarnings = error\naddopts = --strict-markers --strict-config\n"
    "asyncio_mode = auto\nasyncio_default_fixture_loop_scope = function\n",
    "conftest.py": """
def pytest_addoption(parser):
    parser.addoption("--target")
    parser.addoption("--target-model")
""",
    "test_project.py": """
import os, sys

def test_options(pytestconfig):
    assert (pytestconfig.option.target, pytestconfig.option.target_model) == ("staging", "large")

def test_snapshot(snapshot):
    snapshot.snapshot_dir = "."
    snapshot.assert_match("kept", "kept.txt")

async def test_async():
    assert os.environ["ANTHROPIC_API_KEY"] == "the-project-s-own"

def test_imports():
    assert not {"aiohttp", "anthropic", "syrupy", "yaml", "msgconform.harness"} & sys.modules.keys()
""",
    "kept.txt": "kept",
}
USING_THE_FIXTURE = """
import os
import anthropic, pytest

ASK = {"model": "claude-haiku-4-5", "max_tokens": 50, "messages": [{"role": "user", "content": "Say 'free'"}]}

@pytest.mark.parametrize("number", range(20))
async def test_each_starts_clean(messages_mock, number):
    assert messages_mock.requests == []
    messages_mock.reply(f"Reply {number}", times="always")
    assert (await messages_mock.async_client().messages.create(**ASK)).content[0].text == f"Reply {number}"

def test_own_changes_to_the_environment(monkeypatch, messages_mock):
    monkeypatch.setenv("ANTHROPIC_API_KEY", "changed")

def test_are_undone():
    assert os.environ["ANTHROPIC_API_KEY"] == "the-project-s-own"
"""
KEEPING_A_CLIENT = """
import anthropic, pytest

@pytest.fixture(scope="module")
def kept():
    clients = []
    yield clients
    clients[0].close()

@pytest.mark.parametrize("number", range(3))
def test_a_kept_client_reaches_each_new_mock(messages_mock, kept, number):
    kept.append(kept[0] if kept else anthropic.Anthropic(max_retries=0))
    kept[0].models.list()
    assert len(messages_mock.requests) == 1

def test_forgetful(messages_mock):
    messages_mock.reply("Forgotten.")
"""


class Environment:
    def __init__(self, folder):
        self._programs = folder / "bin"
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        # It installs in a fraction of pip's time.
        subprocess.run([self._programs / "pip", "install", "-q", "uv"], check=True)

    def pip(self, *arguments):
        subprocess.run(
            [self._programs / "uv", "pip", *arguments, "-q", "-p", self._programs / "python"], check=True
        )

    def pytest(self, folder, *arguments):
        variables = {"PATH": "/usr/bin:/bin", "ANTHROPIC_API_KEY": "the-project-s-own"}
        # Nothing listens there, so a client that missed the mock would fail on this machine.
        variables["ANTHROPIC_BASE_URL"] = "http://127.0.0.1:9"
        command = [self._programs / "pytest", *arguments]
        run = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
        return run.returncode, re.sub(r"(?m)^plugins: .*\n| in [\d.]+s.*", "", run.stdout), run.stderr


def test_among_other_plugins(tmp_path):
    """One test, since each step needs what the last one installed."""
    environment = Environment(tmp_path / "venv")
    environment.pip("install", "pytest-snapshot", "pytest-asyncio", "pytest-xdist")
    project, guide = tmp_path / "project", tmp_path / "guide"
    project.mkdir()
    guide.mkdir()
    for name, content in PROJECT.items():
        (project / name).write_text(content)
    installing_changes_nothing(environment, project)
    the_fixture_works_with_asyncio_xdist_and_warnings_as_errors(environment, project)
    the_guide_works_with_syrupy(environment, guide)


def installing_changes_nothing(environment, project):
    arguments = ("-v", "--target", "staging", "--target-model=large")
    before = environment.pytest(project, *arguments)
    assert (before[0], "4 passed" in before[1]) == (0, True), before
    environment.pip("install", ROOT)
    # Hypothesis, which comes with the package, names its profile in the header of a verbose run.
    status, output, errors = environment.pytest(project, *arguments)
    assert (status, re.sub(r"(?m)^hypothesis profile .*\n", "", output), errors) == before


def the_fixture_works_with_asyncio_xdist_and_warnings_as_errors(environment, project):
    (project / "test_fixture.py").write_text(USING_THE_FIXTURE)
    (project / "test_kept.py").write_text(KEEPING_A_CLIENT)
    _, output, _ = environment.pytest(project, "-n2", "--dist=loadfile", "test_fixture.py", "test_kept.py")
    assert "26 passed, 1 error" in output, output
    assert re.search(r'UnusedReplyWarning: never used: test_kept.py:\d+: "Forgotten."', output)


def the_guide_works_with_syrupy(environment, folder):
    environment.pip("uninstall", "pytest-snapshot", "pytest-asyncio")
    environment.pip("install", "syrupy")
    write_files(folder)
    assert environment.pytest(folder, "--snapshot-update", "test_snapshot.py")[0] == 0
    _, output, _ = environment.pytest(folder, "-Werror")
    assert f"= {GUIDE.count('def test_')} passed\n" in output, output
