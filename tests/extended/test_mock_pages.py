"""The examples of the pages on dialects and replay, run as a user would."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.mock.test_command import mock_process

DOCS = Path(__file__).parents[2] / "docs"
ID = re.compile(r'"[0-9a-f]{12}"')


@pytest.mark.parametrize("name", ["mock-dialects.md", "mock-replay.md"])
def test_the_examples_print_what_the_page_says(name, tmp_path, monkeypatch):
    page = (DOCS / name).read_text(encoding="utf-8")

    def blocks(language):
        return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)

    monkeypatch.chdir(tmp_path)
    Path("house.json").write_text("".join(blocks("json")))
    (program,) = blocks("python")
    printed = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout
    assert ID.sub("", printed) == ID.sub("", "".join(blocks("text")))
    for block in blocks("console"):
        command, *expected = block.replace("https://api.anthropic.com", "http://127.0.0.1:8787").splitlines()
        with mock_process(*shlex.split(command.removeprefix("$ msgconform mock"))) as (process, url):
            process.terminate()
            shown = [url, *process.communicate(timeout=30)[1].splitlines()]
        assert shown == [line.replace("http://127.0.0.1:8787", url) for line in expected]
