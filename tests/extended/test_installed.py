"""The package as users get it, against real servers (scripts/peers/serve sets LLAMA_URL and OLLAMA_URL)."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# The model is too weak to be a cause of any of these; each was confirmed in the raw bytes.
IGNORED_BY_BOTH = {"stop.sequence-reported", "tool.choice-forced", "tool.choice-none"}
SHOULD_OF_BOTH = {
    "http.request-id",
    "error.edge-envelope",
    "models.list-shape",
    "refuses.unknown-role",
    "refuses.orphan-tool-result",
}


def install(folder, source, *extras):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "-q", source, *extras], check=True)
    return folder / "bin"


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    """Built from the sdist, and run with the oldest pytest that we support."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    [wheel] = folder.glob("*.whl")
    return install(folder / "venv", wheel, "pytest==8.0.*")


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    return install(tmp_path_factory.mktemp("git") / "venv", f"git+{ROOT.as_uri()}")


def broken_rules(programs, url, folder):
    environment = {"PATH": "/usr/bin:/bin", "MSGCONFORM_API_KEY": os.environ["PEERS_KEY"]}
    command = [programs / "pytest", "--target", url, "--target-report", "."]
    assert subprocess.run(command, cwd=folder, env=environment).returncode == 1
    result = json.loads((folder / "result.json").read_text())
    assert result["diagnosis"] is None
    failed = [rule for rule in result["rules"] if rule["status"] == "fail"]
    return [{rule["id"] for rule in failed if rule["level"] == level} for level in ("must", "should")]


def test_llama_server(from_wheel, tmp_path):
    must, should = broken_rules(from_wheel, os.environ["LLAMA_URL"], tmp_path)
    assert must == IGNORED_BY_BOTH | {"tool.call-shape", "error.envelope"}
    assert should >= SHOULD_OF_BOTH | {
        "refuses.missing-max-tokens",
        "refuses.bad-max-tokens",
        "refuses.missing-messages",
        "error.invalid-request-is-400",
        "error.unknown-model-is-404",
    }


def test_ollama(from_git, tmp_path):
    must, should = broken_rules(from_git, os.environ["OLLAMA_URL"], tmp_path)
    assert must == IGNORED_BY_BOTH | {"message.shape", "stop.sequence-named"}
    assert should >= SHOULD_OF_BOTH | {
        "usage.start-matches-final",
        "message.stop-keys-present",
        "accepts.count-tokens",
    }
