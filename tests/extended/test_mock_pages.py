"""The examples of dialects and replay in the mock's pages, run as a user would."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.control.guide import GUIDE, blocks, write_files
from tests.mock.test_command import mock_process

MOCK_PAGE = (Path(__file__).parents[2] / "docs/mock.md").read_text(encoding="utf-8")
DEFAULT_URL = "http://127.0.0.1:8787"
ID = re.compile(r'"[0-9a-f]{12}"')


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True).stdout


def assert_the_mock_starts_as_shown(page):
    sessions = [block for block in blocks("console", page=page) if block.startswith("$ msgconform mock")]
    assert sessions
    for session in sessions:
        command, *expected = session.replace("https://api.anthropic.com", DEFAULT_URL).splitlines()
        with mock_process(*shlex.split(command.removeprefix("$ msgconform mock"))) as (process, url):
            process.terminate()
            shown = [url, *process.communicate(timeout=30)[1].splitlines()]
        assert shown == [line.replace(DEFAULT_URL, url) for line in expected]


def test_the_guide_records_and_replays(tmp_path):
    write_files(tmp_path)
    assert ID.sub("", python("replay.py")) == ID.sub("", "".join(blocks("text")))
    assert_the_mock_starts_as_shown(GUIDE)


def test_the_dialects_work_as_shown():
    Path("house.json").write_text("".join(blocks("json", page=MOCK_PAGE)))
    (program,) = [block for block in blocks("python", page=MOCK_PAGE) if "dialect=" in block]
    python("-c", program)
    assert_the_mock_starts_as_shown(MOCK_PAGE)
