"""Every way of being hostile, from the first request and after the preflight, under caps."""

import sys

import pytest

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.caps import run_capped
from tests.harness.capped_suite import REPORT_FILES, capped_suite
from tests.harness.hostile import PING, WAYS, relayed, serving_raw, turning
from tests.harness.servers import MODEL

SECONDS = 1


@pytest.fixture(scope="module")
def mock_url():
    with running_mock(MockSettings()) as url:
        yield url


@pytest.fixture(scope="module")
def suite():
    with capped_suite() as suite:
        yield suite


def limits(way):
    """Five time limits at most are sat out; a read limit alone would never end."""
    return {"timeout": SECONDS, "wall_seconds": 30} if way.is_slow else {"timeout": 60}


def failed(result, level="must"):
    return [rule["id"] for rule in result["rules"] if (rule["status"], rule["level"]) == ("fail", level)]


@pytest.mark.parametrize("name", WAYS)
def test_from_the_first_request(name, suite, tmp_path):
    way = WAYS[name]
    with serving_raw(lambda *_: way.pieces()) as url:
        result = suite.run(url, tmp_path, markers=["quick"], **limits(way))
    assert way.words in result["diagnosis"]
    assert result["totals"]["exchanges"] <= 5


@pytest.mark.parametrize("name", WAYS)
def test_after_the_preflight(name, suite, mock_url, tmp_path):
    way = WAYS[name]
    with serving_raw(turning(mock_url, way)) as url:
        result = suite.run(url, tmp_path, markers=["quick"], **limits(way))
    assert way.words in result["diagnosis"]
    assert "preflight" not in result["diagnosis"]
    assert (failed(result), result["passed"]) == ([], False)


@pytest.mark.parametrize("name", ["pings", "endless-line"])
def test_on_streams_alone(name, suite, mock_url, tmp_path):
    way = WAYS[name]
    with serving_raw(
        lambda call, _: way.pieces() if call.json.get("stream") else relayed(call, mock_url)
    ) as url:
        result = suite.run(url, tmp_path, markers=["quick"], **limits(way))
    assert "3 streamed requests in a row got nowhere" in result["diagnosis"]


def test_on_every_third_request(suite, mock_url, tmp_path):
    forms = []

    def fitful(call, _):
        forms.append(form := call.json.get("stream"))
        is_due = len(forms) > 6 and forms.count(form) % 3 == 0
        return WAYS["bomb-gzip"].pieces() if is_due else relayed(call, mock_url)

    with serving_raw(fitful) as url:
        # These cases include our own body of 31 MB, of which sending makes a copy.
        result = suite.run(url, tmp_path, markers=["requests"], megabytes=120 + 2 * 31)
    assert "20 requests got nowhere" in result["diagnosis"]


def test_streams_that_are_whole_but_bloated(suite, mock_url, tmp_path):
    def padding(call, _):
        head, body = relayed(call, mock_url)
        return [head, PING * 30_000 * body.startswith(b"event:"), body]

    with serving_raw(padding) as url:
        result = suite.run(url, tmp_path, markers=["quick"], megabytes=200, seconds=20)
    assert "far more than was asked for" in result["diagnosis"]


@pytest.mark.parametrize("name", ["drips-body", "bomb-br"])
def test_through_the_official_sdk(name, suite, mock_url, tmp_path):
    way = WAYS[name]

    def against_the_sdk(call, _):
        return way.pieces() if "x-stainless-lang" in call.headers else relayed(call, mock_url)

    with serving_raw(against_the_sdk) as url:
        result = suite.run(url, tmp_path, markers=["sdk"], megabytes=200, seconds=20, **limits(way))
    assert "stopped at sdk::" in result["diagnosis"]
    assert way.words in result["diagnosis"]
    assert failed(result) == []


def test_the_command_prints_the_diagnosis_once_and_writes_the_report(mock_url, tmp_path):
    with serving_raw(turning(mock_url, WAYS["bomb-zstd"])) as url:
        options = [url, "--target-model", MODEL, "--target-report", tmp_path]
        done = run_capped([sys.executable, "-m", "msgconform", "run", *options], megabytes=250, seconds=20)
    assert (done.returncode, done.stdout.count("The run stopped at")) == (2, 1)
    assert "Traceback" not in done.stdout + done.stderr
    assert {path.name for path in tmp_path.iterdir()} == REPORT_FILES
