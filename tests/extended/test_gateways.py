"""Gateway mode from the command line: whole runs through our own gateways, LiteLLM and nginx."""

import json
import os
import socket
import subprocess
import sys

import pytest

from msgconform.harness.rules import GATEWAY_RULES
from tests.gateway.proxy import MODEL, Proxy, run_through, serving
from tests.gateway.translator import Translator

# The ports at which scripts/peers has each gateway look for its backend.
TO_MESSAGES, TO_CHAT, BUFFERED, UNBUFFERED = 18221, 18222, 18223, 18224


def command(folder, *arguments):
    environment = {"PATH": "/usr/bin:/bin", "MSGCONFORM_API_KEY": os.environ.get("PEERS_KEY", "any")}
    words = [sys.executable, "-m", "pytest", *map(str, arguments)]
    return subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)


def judged(folder, url, model, port, *options):
    arguments = ["--target", url, "--target-model", model, "--target-upstream", port, "--target-report", "."]
    run = command(folder, *arguments, *options)
    result = json.loads((folder / "result.json").read_text())
    assert result["diagnosis"] is None, run.stdout
    return result


def failures(result, among=None):
    failed = {rule["id"]: rule["findings"] for rule in result["rules"] if rule["status"] == "fail"}
    return {rule_id: findings for rule_id, findings in failed.items() if among is None or rule_id in among}


def both_sides(result, finding):
    exchange = next(one for one in result["exchanges"] if one["id"] == finding["exchange"])
    return exchange["backend"]["response"], exchange["response"]


def test_under_xdist_every_exchange_through_a_plain_proxy_is_matched_and_nothing_fails(tmp_path):
    with serving(Proxy()) as (url, port):
        result = judged(tmp_path, url, MODEL, port, "-n", "4", "--target-strict")
    assert failures(result) == {}
    messages = [one for one in result["exchanges"] if one["request"]["path"].split("?")[0] == "/v1/messages"]
    asked = [one for one in messages if one["request"]["method"] == "POST"]
    assert len(asked) > 500
    assert [one["id"] for one in asked if not one["backend"]] == []
    assert [one["id"] for one in asked if one["backend"]["request"]["body"] != one["request"]["body"]] == []


def test_the_whole_suite_finds_no_must_in_a_sound_translator():
    result = run_through(Translator(), "*")
    assert result.passed
    assert [rule.id for rule in result.failures if rule.id in GATEWAY_RULES] == []


def test_a_dry_run_opens_no_port(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = ["--target-upstream", taken.getsockname()[1], "--target-dry-run", "-m", "gateway"]
        run = command(tmp_path, "--target", "http://127.0.0.1:9", *options)
    assert run.returncode == 0
    assert "gateway::quirk-gzip: at most" in run.stdout


def test_litellm_before_a_messages_backend(tmp_path):
    result = judged(tmp_path, os.environ["LITELLM_URL"], "to-messages", TO_MESSAGES, "-m", "gateway")
    failed = failures(result, GATEWAY_RULES)
    assert set(failed) == {
        "failure.status-kept",
        "failure.retry-after-kept",
        "relay.headers",
        "forward.other-fields",
    }
    told, got = both_sides(result, failed["failure.status-kept"][0])
    assert (told["status"], got["status"]) == (529, 500)
    told, got = both_sides(result, failed["failure.retry-after-kept"][-1])
    assert (told["status"], told["headers"]["retry-after"]) == (429, "2")
    assert "retry-after" not in got["headers"]


def test_litellm_before_a_chat_backend(tmp_path):
    result = judged(tmp_path, os.environ["LITELLM_URL"], "to-chat", TO_CHAT, "-m", "gateway")
    assert set(failures(result, GATEWAY_RULES)) == {
        *("failure.never-success", "failure.retry-after-kept", "failure.overflow-recognisable"),
        *("quirk.interleaved-calls", "quirk.text-inside-call", "quirk.stop-after-calls"),
    }


@pytest.mark.parametrize(
    ("variable", "port", "broken"),
    [("NGINX_BUFFERED_URL", BUFFERED, {"flow.text", "flow.tool-input"}), ("NGINX_URL", UNBUFFERED, set())],
)
def test_nginx(tmp_path, variable, port, broken):
    assert set(failures(judged(tmp_path, os.environ[variable], MODEL, port, "-m", "gateway"))) == broken
