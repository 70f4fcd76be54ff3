"""The package as users get it, against real servers (scripts/peers/serve sets their URLs)."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# The whole suite takes minutes on each; scripts/publish runs that.
CASES = " or ".join(
    [
        *(
            "preflight",
            "stop::sequence and not edges",
            "tools::call",
            "choice-forced",
            "choice-none",
            "cut-by",
        ),
        *(
            "against-usage",
            "bad-keys",
            "sdk::create",
            "missing-max-tokens",
            "bad-max-tokens",
            "missing-messages",
        ),
        *("unknown-role", "orphan", "malformed", "unknown-model", "unknown-path"),
    ]
)
# The weak model is the cause of none of these; each was confirmed in the raw bytes.
MUST_OF_ALL = {"stop.sequence-reported", "tool.choice-forced"}
SHOULD_OF_ALL = {
    "http.request-id",
    "error.edge-envelope",
    "refuses.unknown-role",
    "refuses.orphan-tool-result",
}
# These show only if max_tokens falls inside the call, which depends on the wording.
CUT_CALL_FAULTS = {"message.shape", "accepts.cut-tool-call"}


def install(folder, source, *extras):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    subprocess.run([folder / "bin/pip", "install", "-q", source, *extras], check=True)
    return folder / "bin"


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    """Built from the sdist, and run with the oldest pytest that we support and an old SDK."""
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    [wheel] = folder.glob("*.whl")
    return install(folder / "venv", wheel, "pytest==8.0.*", "anthropic==0.49.*")


@pytest.fixture(scope="module")
def from_git(tmp_path_factory):
    return install(tmp_path_factory.mktemp("git") / "venv", f"git+{ROOT.as_uri()}")


def broken_rules(programs, url, folder, *options):
    environment = {"PATH": "/usr/bin:/bin", "MSGCONFORM_API_KEY": os.environ["PEERS_KEY"]}
    command = [programs / "pytest", "--target", url, "--target-report", ".", "-k", CASES, *options]
    assert subprocess.run(command, cwd=folder, env=environment).returncode == 1
    result = json.loads((folder / "result.json").read_text())
    assert result["diagnosis"] is None
    failed = [rule for rule in result["rules"] if rule["status"] == "fail"]
    return [{rule["id"] for rule in failed if rule["level"] == level} for level in ("must", "should")]


def test_llama_server(from_wheel, tmp_path):
    must, should = broken_rules(from_wheel, os.environ["LLAMA_URL"], tmp_path)
    assert must == MUST_OF_ALL | {"tool.choice-none", "tool.call-shape", "error.envelope"}
    assert should >= SHOULD_OF_ALL | {
        *("refuses.missing-max-tokens", "refuses.bad-max-tokens", "refuses.missing-messages"),
        *("error.invalid-request-is-400", "error.unknown-model-is-404", "models.list-shape"),
    }


def test_ollama(from_git, tmp_path):
    must, should = broken_rules(from_git, os.environ["OLLAMA_URL"], tmp_path)
    assert must - CUT_CALL_FAULTS == MUST_OF_ALL | {"tool.choice-none"}
    assert should >= SHOULD_OF_ALL | {
        *(
            "usage.start-matches-final",
            "message.stop-keys-present",
            "accepts.count-tokens",
            "models.list-shape",
        ),
    }


def test_litellm(from_git, tmp_path):
    must, should = broken_rules(from_git, os.environ["LITELLM_URL"], tmp_path, "--target-model=via-openai")
    assert must - CUT_CALL_FAULTS == MUST_OF_ALL | {"error.envelope"}
    assert should >= SHOULD_OF_ALL | {
        "usage.start-counts-input",
        *("message.stop-keys-present", "message.no-empty-text-with-calls", "accepts.count-tokens"),
        *("refuses.bad-max-tokens", "error.invalid-request-is-400", "error.unknown-model-is-404"),
        *("auth.wrong-key-is-401", "auth.missing-key-is-401"),
    }
