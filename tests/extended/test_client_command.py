"""`msgconform client` with drivers that are real processes."""

import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from msgconform._cli.main import main
from msgconform.harness.clients.command import Command
from msgconform.harness.clients.driver import DUMMY_KEY
from msgconform.harness.clients.judging.rules import CLIENT_RULES
from msgconform.harness.clients.judging.run import ClientSettings, result_of
from tests.clients.faulty import FAULTS, SOUND
from tests.clients.test_rules import trial_of
from tests.extended.peers import CLIENTS_DIR

GUIDE = (Path(__file__).parents[2] / "docs/sdk-authors.md").read_text(encoding="utf-8")
PYTHON = [sys.executable, "-IS"]


def changed(tmp_path, old, new):
    (path := tmp_path / "driver.py").write_text(SOUND.read_text().replace(old, new))
    return [*PYTHON, str(path)]


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def test_a_sound_driver_passes_every_rule(tmp_path):
    assert main(["client", "--strict", "--report", str(tmp_path), "--", *PYTHON, str(SOUND)]) == 0
    result = json.loads((tmp_path / "result.json").read_text())
    assert [rule["id"] for rule in result["rules"] if rule["status"] == "pass"] == list(CLIENT_RULES)


@pytest.mark.parametrize(
    ("words", "diagnosis"),
    [
        (["./no-such-driver"], "it cannot be started (./no-such-driver: No such file or directory)"),
        ([*PYTHON, "-c", "import absent"], "status 1 and no report (ModuleNotFoundError: No module named"),
        (["echo", "Hello"], 'it printed "Hello" in place of {"messages"'),
        (["true"], "it printed nothing"),
        (["yes"], "it printed over 8 MiB"),
        (["echo", '{"messages": [], "error": null}'], "sent no request to ANTHROPIC_BASE_URL"),
    ],
)
def test_a_useless_driver_gets_one_diagnosis(capsys, words, diagnosis):
    assert main(["client", "--", *words]) == 2
    assert capsys.readouterr().out.count(diagnosis) == 1


def test_a_wrong_path_is_named(capsys, tmp_path):
    assert main(["client", "--", *changed(tmp_path, "/v1/messages", "/messages")]) == 2
    assert "sent POST /messages, not POST /v1/messages" in capsys.readouterr().out


def test_a_driver_that_hangs_is_ended_with_its_children(capsys, tmp_path):
    script = f"sleep 60 & echo $! > {tmp_path}/pid; wait"
    assert main(["client", "--timeout", "1", "--", "sh", "-c", script]) == 2
    assert "it did not finish within 1 s" in capsys.readouterr().out
    assert not is_running((tmp_path / "pid").read_text().strip())


def test_a_terminated_run_ends_its_drivers(tmp_path):
    script = f"sleep 60 & echo $! > {tmp_path}/new; mv {tmp_path}/new {tmp_path}/pid; wait"
    with subprocess.Popen([sys.executable, "-m", "msgconform", "client", "--", "sh", "-c", script]) as run:
        while run.poll() is None and not (tmp_path / "pid").exists():
            time.sleep(0.05)
        run.send_signal(signal.SIGTERM)
    assert run.returncode == 130
    assert not is_running((tmp_path / "pid").read_text().strip())


def test_a_driver_has_a_dummy_key_and_none_of_the_users_and_may_linger(monkeypatch):
    for name in ("ANTHROPIC_API_KEY", "ANTHROPIC_AUTH_TOKEN", "ANTHROPIC_CUSTOM_HEADERS", "http_proxy"):
        monkeypatch.setenv(name, "the user's secret")
    monkeypatch.setenv("GOCACHE", "kept")
    program = "print(json.dumps({'messages': [dict(os.environ)], 'error': None}), flush=True)"
    command = Command([*PYTHON, "-c", f"import json, os, time; {program}; time.sleep(600)"])
    (environment,) = command.converse("http://127.0.0.1:9", {}, 600).messages
    assert (environment["ANTHROPIC_API_KEY"], environment["GOCACHE"]) == (DUMMY_KEY, "kept")
    assert "the user's secret" not in environment.values()


def test_a_crash_in_one_scenario_fails_its_rule(tmp_path):
    words = changed(tmp_path, 'block["citations"].append(delta["citation"])', "sys.exit('no such delta')")
    result = result_of([trial_of(Command(words), "citations")], ClientSettings("driver"))
    ((rule,), finding) = result.defects[0].rules, result.defects[0].finding
    assert (rule, result.exit_code) == ("client.citations", 1)
    assert "status 1 and no report (no such delta)" in finding.actual


def test_a_baseline_from_the_command_line(tmp_path):
    name, *change = FAULTS["pings"]
    options, words = (
        ["client", "-k", name, "--baseline", str(tmp_path / "b.json")],
        changed(tmp_path, *change),
    )
    assert main([*options, "--", *words]) == 2
    assert main([*options, "--update-baseline", "--", *words]) == 0
    assert main([*options, "--", *words]) == 0


def python_driver(folder, source):
    (folder / "driver.py").write_text(source)
    return [sys.executable, str(folder / "driver.py")]


def typescript_driver(folder, source):
    install = Path(__file__).parents[2] / "scripts/clients/install"
    subprocess.run([install, "typescript-sdk", "openapi-typescript"], check=True)
    (folder / "driver.mts").write_text(source)
    (folder / "node_modules").symlink_to(CLIENTS_DIR / "typescript-sdk/node_modules")
    tsc = CLIENTS_DIR / "openapi-typescript/node_modules/.bin/tsc"
    options = ["--noCheck", "--noResolve", "--module", "nodenext", "--target", "es2022"]
    subprocess.run([tsc, *options, "driver.mts"], cwd=folder, check=True)
    return ["node", str(folder / "driver.mjs")]


@pytest.mark.parametrize(("language", "built"), [("python", python_driver), ("ts", typescript_driver)])
def test_the_drivers_of_the_guide(tmp_path, language, built):
    source = re.search(rf"### The driver.*?```{language}\n(.*?)```", GUIDE, re.S)[1]
    command = Command(built(tmp_path, source))
    trials = [trial_of(command, name) for name in ("thinking-call", "error-400")]
    result = result_of(trials, ClientSettings("driver"))
    passed = {rule.id.removeprefix("client.") for rule in result.rules if rule.status == "pass"}
    assert result.defects == []
    assert passed >= {"thinking", "thinking-sent-back", "calls-answered", "error-status", "error-type"}
