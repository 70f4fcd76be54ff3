"""Planted values reach nothing that pytest prints or writes, even when code crashes with them in hand."""

import json
import os
import re
import subprocess
import sys

import pytest

from tests.harness.conftest import mock_url as mock_url
from tests.harness.servers import MODEL, relay, serving
from tests.harness.test_masking import EXTRA, HEADERS, QUERY, leaks, written

# Below Client.send, whose arguments and locals hold everything.
CRASHING = """
from msgconform.harness.target.transfer import Transfer

sound = Transfer.run

def run(self, http, request, timeout):
    if b"ferry" in request.content:
        raise RuntimeError(f"{request.url} {request.headers.raw} {request.content}")
    sound(self, http, request, timeout)

Transfer.run = run
"""
OWN_TESTS = """
import os, pytest

def test_crashes(target):
    target.send({"max_tokens": 9, "messages": [{"role": "user", "content": "ferry"}]})

def test_fails(target):
    key = os.environ["MSGCONFORM_API_KEY"]
    print(target.url, key)
    assert not key

def test_skips(target):
    pytest.skip(target.url)
"""


@pytest.fixture
def output_of(mock_url, tmp_path):
    def plain(call):
        return relay(call.with_json({name: call.json[name] for name in call.json.keys() - EXTRA}), mock_url)

    def output_of(*arguments, crashing=CRASHING):
        (tmp_path / "crashing.py").write_text(crashing)
        (tmp_path / "test_own.py").write_text(OWN_TESTS)
        (tmp_path / "out").mkdir()
        with serving(plain) as url:
            command = [
                *(sys.executable, "-m", "pytest", "-p", "crashing", "--junitxml=out/own.xml", *arguments),
                f"--target={url}?{'&'.join(map('='.join, QUERY.items()))}",
                *(
                    f"--target-model={MODEL}",
                    "--target-report=out",
                    f"--target-extra-body={json.dumps(EXTRA)}",
                ),
                *(f"--target-header={name}: {value}" for name, value in HEADERS.items()),
            ]
            environment = os.environ | {"MSGCONFORM_API_KEY": "Canary-key", "PYTHONPATH": str(tmp_path)}
            done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        return done.stdout + done.stderr + written(tmp_path / "out")

    return output_of


@pytest.mark.parametrize(
    "more", [("-n", "2"), ("--log-cli-level=DEBUG", "--full-trace")], ids=["xdist", "logs"]
)
def test_a_crash_shows_nothing_private(output_of, more):
    selection = ("test_own.py", "--target-suite", "-k", "test_own or stream::plain-text")
    output = output_of(
        *selection, "-vv", "-rA", "--showlocals", "--tb=long", "-o", "junit_logging=all", *more
    )
    assert "3 failed, 1 skipped" in output
    assert "RuntimeError: http://127.0.0.1" in output
    assert leaks(output) == []


@pytest.mark.parametrize(
    ("trigger", "kind"),
    [("Say hello", "RuntimeError"), ("ferry", "KeyboardInterrupt")],
    ids=["preflight", "ctrl-c"],
)
def test_a_run_that_ends_early_shows_nothing_private(output_of, trigger, kind):
    crashing = CRASHING.replace("ferry", trigger).replace("RuntimeError", kind)
    if kind == "KeyboardInterrupt":
        crashing = re.sub(r'\(f".*', "", crashing)
    output = output_of("-k", "stream::plain-text", "--full-trace", "--showlocals", crashing=crashing)
    assert kind in output
    assert leaks(output) == []


def test_a_dry_run_shows_nothing_private(output_of):
    output = output_of("--target-dry-run", "-v", "-m", "quick")
    assert '"api_key":"***"' in output
    assert leaks(output) == []
