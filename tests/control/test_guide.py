import re
import runpy
import shutil
import subprocess
import sys

import pytest

from tests.control.guide import GUIDE, blocks, write_files
from tests.mock.builders import WEATHER, ask, assistant, result, user
from tests.mock.test_command import mock_process


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    write_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


def test_the_tests_pass(tmp_path, monkeypatch, capsys):
    """In this process, which has the SDK loaded. tests/extended runs them as a user would."""
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    options = ["-q", "--capture=sys", "-Werror::msgconform.MockWarning", "-psyrupy", "-pmsgconform"]
    assert pytest.main([*options, "--snapshot-update"]) == 0
    assert f"{GUIDE.count('def test_')} passed" in capsys.readouterr().out
    assert (tmp_path / "__snapshots__/test_snapshot.ambr").read_text().count("msg_<id>") == 2


def test_the_program_runs():
    assert runpy.run_path("demo.py")["mock"].requests[0].status == 200


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_shell_session_prints_what_it_says():
    expectation = re.compile(r" +# (.*)")
    session = "".join(blocks("sh"))
    with mock_process("--script", "script.yaml") as (process, url):
        commands = expectation.sub("; echo", session).replace("http://127.0.0.1:8787", url)
        printed = subprocess.run(["sh", "-ec", commands], capture_output=True, text=True, check=True).stdout
        process.terminate()
        log = process.communicate(timeout=30)[1].splitlines()
    for line, expected in zip(printed.splitlines(), expectation.findall(session), strict=True):
        assert expected in line
    assert len(log) == session.count("\nask ")
    assert re.fullmatch(
        r"msgconform: POST /v1/messages 200 \d+ ms \| .*end_turn \| cue script.yaml:\d+", log[0]
    )


def test_the_script_plays_its_loop_and_its_failures(messages_mock, said, send):
    messages_mock.script("script.yaml")
    body = ask("The weather?", tools=[WEATHER])
    content = send(body).json()["content"]
    body["messages"] += [assistant(content), user([result(content[1]["id"])])]
    assert said(body) == "It is sunny in Oslo."
    assert [said(ask("Flaky")) for _ in range(3)] == [529, 529, "Third time lucky."]
    assert said(ask()) == "Hello from a file."
