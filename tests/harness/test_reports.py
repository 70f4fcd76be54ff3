"""What leaves the process: to the target, and into reports."""

import json
import os
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from msgconform.reports.files import write_reports
from msgconform.reports.html import render_html
from msgconform.reports.terminal import render_terminal
from tests.harness.judging import run
from tests.harness.servers import error, relay, serving

HOSTILE = "</pre><script>alert(1)</script>\x1b]0;title\x07\u202e'\"$(touch x)`touch y`"


def recording_relay(mock_url, calls):
    return lambda call: calls.append(call) or relay(call, mock_url)


def test_no_anthropic_variable_reaches_the_target(mock_url, monkeypatch):
    for name in ("API_KEY", "AUTH_TOKEN", "MODEL", "PROFILE", "WORKSPACE_ID", "BETAS"):
        monkeypatch.setenv(f"ANTHROPIC_{name}", "marker-of-a-secret")
    monkeypatch.setenv("ANTHROPIC_CUSTOM_HEADERS", "x-own: marker-of-a-secret")
    calls = []
    with serving(recording_relay(mock_url, calls)) as url:
        assert run(url, "sdk::*", "auth::*").passed
    assert "marker-of-a-secret" not in repr(calls)


def test_options_reach_the_target(mock_url, key):
    calls = []
    with serving(recording_relay(mock_url, calls)) as url:
        run(f"{url}?tenant=7", header=["X-Team: blue"], extra_body='{"service_tier": "auto"}')
    first = next(call for call in calls if call.method == "POST")
    assert (first.path, first.json["service_tier"]) == ("/v1/messages?tenant=7", "auto")
    assert (
        first.headers.items()
        >= {"x-team": "blue", "x-api-key": key, "authorization": f"Bearer {key}"}.items()
    )


def test_keys_that_the_target_echoes_reach_no_report(mock_url, key, tmp_path):
    def echoing(call):
        if call.json.get("tools"):
            return error(500, "api_error", f"{call.path} {call.headers}", x_seen=call.headers["x-api-key"])
        return relay(call, mock_url)

    with serving(echoing) as url:
        result = run(f"{url}?api_key=query-secret", header=["x-portal-token: header-secret"])
    write_reports(result, tmp_path)
    everything = render_terminal(result, verbose=True) + "".join(
        file.read_text() for file in tmp_path.iterdir()
    )
    assert "x-portal-token" in everything
    assert [secret for secret in (key, "query-secret", "header-secret") if secret in everything] == []


@pytest.fixture
def hostile_run(mock_url, key):
    """A result full of the target's own text, and the calls that the target gets."""
    calls = []

    def hostile(call):
        calls.append(call)
        if call.method == "GET":
            return replace(error(200, "", ""), body=json.dumps({"data": [{"id": HOSTILE}]}).encode())
        if call.json.get("tools"):
            return error(400, HOSTILE, HOSTILE)
        return relay(call.with_json(call.json | {"model": "claude-haiku-4-5"}), mock_url)

    with serving(hostile) as url:
        yield run(url, model=None), calls


def test_text_from_the_target_stays_text(hostile_run):
    result, _ = hostile_run
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.feed(page := render_html(result))
    assert "alert(1)" in page
    assert tags.count("script") == 1
    assert all(line.isprintable() for line in render_terminal(result, verbose=True).splitlines())


@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("bash")), reason="needs curl and bash")
def test_the_curl_line_repeats_the_request(hostile_run, tmp_path):
    result, calls = hostile_run
    original = next(call for call in calls if call.json.get("tools"))
    curl = result.evidence_for(result.failures[0].findings[0]).curl
    assert f"  repeat    {curl}" in render_terminal(result, verbose=True)
    calls.clear()
    environment = {name: os.environ[name] for name in ("PATH", "MSGCONFORM_API_KEY")}
    subprocess.run(["bash", "-c", curl], cwd=tmp_path, env=environment, check=True, capture_output=True)
    assert calls == [original]
    assert list(tmp_path.iterdir()) == []
