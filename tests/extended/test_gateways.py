"""Gateway mode from the command line: whole runs through our own gateways and real ones."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from msgconform.harness.rules import GATEWAY_RULES
from tests.extended.peers import NODE_PATH
from tests.gateway.conftest import _short_waits as _short_waits
from tests.gateway.other_protocols import SOUND
from tests.gateway.proxy import MODEL, Proxy, run_through, serving
from tests.gateway.translator import Translator

# The ports at which scripts/peers has each gateway look for its backend.
TO_MESSAGES, TO_CHAT, BUFFERED, UNBUFFERED = 18221, 18222, 18223, 18224
BEHIND_CCR, BEHIND_ROSETTA, BEHIND_SMG = 18225, 18226, 18227
CLIENTS = {"python-sdk", "typescript-sdk", "claude-code", "vercel-ai-sdk"}


def command(folder, *arguments):
    environment = {
        "PATH": f"/usr/bin:/bin:{Path(shutil.which('node') or '/usr/bin/node').parent}",
        "NODE_PATH": NODE_PATH,
        "MSGCONFORM_API_KEY": os.environ.get("PEERS_KEY", "any"),
    }
    words = [sys.executable, "-m", "pytest", *map(str, arguments)]
    return subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, timeout=300)


def judged(folder, url, model, port, *options):
    arguments = ["--target", url, "--target-model", model, "--target-upstream", port, "--target-report", "."]
    run = command(folder, *arguments, *options)
    result = json.loads((folder / "result.json").read_text())
    assert result["diagnosis"] is None, run.stdout
    return result | {"printed": run.stdout + run.stderr}


def judged_as_observed(folder, variable, model, port, *, breaking):
    """A whole run, whose prediction must be what the real clients then do in a run of their own."""
    route = (os.environ[variable], model, port)
    whole = judged(folder, *route, "-q")
    (folder / "observed").mkdir()
    observed = judged(folder / "observed", *route, "-k", "preflight", "--target-real-clients")["clients"]
    assert {one["id"] for one in observed if one["observed"]} == CLIENTS
    for clients in (observed, whole["clients"]):
        reasons = "\n".join(f"{one['name']}: {one['reason']}" for one in clients)
        assert "not established" not in [one["fitness"] for one in clients], reasons
        assert {one["id"] for one in clients if one["fitness"] == "breaks"} == breaking, reasons
    return whole


def failures(result, among=None):
    failed = {rule["id"]: rule["findings"] for rule in result["rules"] if rule["status"] == "fail"}
    return {rule_id: findings for rule_id, findings in failed.items() if among is None or rule_id in among}


def staged_failures(result):
    """Of the gateway rules, in the cases that stage the backend."""
    staged = {
        rule_id: [one for one in findings if one["exchange"].startswith("gateway::")]
        for rule_id, findings in failures(result, GATEWAY_RULES).items()
    }
    return {rule_id: findings for rule_id, findings in staged.items() if findings}


def as_provider(name):
    """With the few cases that show most of a translation."""
    return "--target-upstream-as", name, "-k", "gateway and (provider or conversation or relay-text)"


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


@pytest.mark.parametrize("name", ["responses", "gemini"])
def test_the_whole_suite_finds_no_must_in_a_sound_translator_to_another_protocol(name):
    result = run_through(SOUND[name][0], "*")
    assert [rule.id for rule in result.failures if rule.id in GATEWAY_RULES or rule.level == "must"] == []
    assert result.passed


def test_a_dry_run_opens_no_port(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = ["--target-upstream", taken.getsockname()[1], "--target-dry-run", "-m", "gateway", "-v"]
        run = command(tmp_path, "--target", "http://127.0.0.1:9", *options)
    assert run.returncode == 0
    assert "gateway::quirk-gzip: at most" in run.stdout


def test_litellm_before_a_messages_backend(tmp_path):
    result = judged_as_observed(tmp_path, "LITELLM_URL", "to-messages", TO_MESSAGES, breaking=set())
    failed = staged_failures(result)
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
    result = judged_as_observed(tmp_path, "LITELLM_URL", "to-chat", TO_CHAT, breaking=set())
    assert set(staged_failures(result)) == {
        *("failure.never-success", "failure.retry-after-kept"),
        *("quirk.interleaved-calls", "quirk.text-inside-call", "quirk.stop-after-calls"),
    }


def test_claude_code_router_breaks_no_client_and_its_whole_run_fits_a_screen(tmp_path):
    result = judged_as_observed(tmp_path, "CCR_URL", "chat,m", BEHIND_CCR, breaking=set())
    assert result["defects"]
    assert len(result["printed"].splitlines()) <= 60, result["printed"]


def test_llm_rosetta_breaks_every_client(tmp_path):
    judged_as_observed(tmp_path, "ROSETTA_URL", "to-chat", BEHIND_ROSETTA, breaking=CLIENTS)


def test_claude_code_router_before_responses(tmp_path):
    result = judged(tmp_path, os.environ["CCR_URL"], "responses,m", BEHIND_CCR, *as_provider("openai"))
    failed = failures(result, GATEWAY_RULES)
    assert result["gateway"]["api"] == "Responses"
    assert set(failed) == {
        "forward.max-tokens",
        "forward.text",
        "forward.provider-limits",
        "forward.state-kept",
        "forward.no-own-defaults",
        "relay.large-integers",
        "relay.usage",
        "relay.thinking",
    }
    told, got = both_sides(result, failed["relay.large-integers"][0])
    assert (str(2**53 + 1) in told["body"], str(2**53) in got["body"]) == (True, True)
    # It turns parallel calls off, and the backend heeds that.
    assert [item["type"] for item in json.loads(told["body"])["output"]].count("function_call") == 1


def test_llm_rosetta_before_gemini(tmp_path):
    result = judged(tmp_path, os.environ["ROSETTA_URL"], "to-gemini", BEHIND_ROSETTA, *as_provider("gemini"))
    failed = failures(result, GATEWAY_RULES)
    assert result["gateway"]["api"] == "Gemini"
    assert set(failed) == {
        "forward.reasoning",
        "forward.provider-schemas",
        "relay.stop-reason",
        "relay.usage",
    }
    told, got = both_sides(result, failed["relay.stop-reason"][0])
    assert ("functionCall" in told["body"], json.loads(got["body"])["stop_reason"]) == (True, "end_turn")


def test_smg_breaks_no_client(tmp_path):
    judged_as_observed(tmp_path, "SMG_URL", "any-model", BEHIND_SMG, breaking=set())


@pytest.mark.parametrize(
    ("variable", "port", "broken"),
    [("NGINX_BUFFERED_URL", BUFFERED, {"flow.text", "flow.tool-input"}), ("NGINX_URL", UNBUFFERED, set())],
)
def test_nginx(tmp_path, variable, port, broken):
    assert set(failures(judged(tmp_path, os.environ[variable], MODEL, port, "-m", "gateway"))) == broken
