"""`pytest --target` and `msgconform run`, each in a new process and a folder of someone else's."""

import json
import re
import subprocess
import sys
from dataclasses import replace

import pytest

from tests.harness.servers import MODEL, free_port, relay, serving

FEW = ("-m", "stream", f"--target-model={MODEL}")
OWNS_TARGET = "def pytest_addoption(parser):\n    parser.addoption('--target')\n"
FAILING_TEST = "def test_own():\n    assert False\n"


@pytest.fixture
def python(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))

    def python(*arguments, **files):
        for name, text in files.items():
            (tmp_path / ".".join(name.rsplit("_", 1))).write_text(text)
        done = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)
        done.output = done.stdout + done.stderr
        assert "Traceback" not in done.output
        return done

    return python


@pytest.fixture
def run_pytest(python):
    return lambda *arguments, **files: python("-m", "pytest", *arguments, **files)


@pytest.fixture
def faulty_url(mock_url):
    """Leaves out message_stop, and the request-id header."""

    def faulty(call):
        answer = relay(call, mock_url)
        headers = {"content-type": answer.headers["content-type"]}
        return replace(answer, headers=headers, body=answer.body.partition(b"event: message_stop")[0])

    with serving(faulty) as url:
        yield url


def statuses(folder):
    return {rule["id"]: rule["status"] for rule in json.loads((folder / "result.json").read_text())["rules"]}


def test_from_an_empty_folder(run_pytest, mock_url, tmp_path):
    done = run_pytest("--target", mock_url, *FEW, "--target-report", "out", "-v", "-W", "error")
    assert done.returncode == 0, done.output
    assert re.search(r"^stream::plain-text PASSED", done.output, re.MULTILINE)
    assert f"Report: {tmp_path / 'out' / 'report.html'}" in done.output
    assert "output tokens, by the target's count" in done.output
    assert statuses(tmp_path / "out")["tool.call-shape"] == "skipped"


def test_a_defect_prints_once_and_the_same_under_xdist(run_pytest, faulty_url, tmp_path):
    for folder, options in (("one", ()), ("two", ("-n", "2"))):
        selection = ("-m", "basics or stream or stop", f"--target-model={MODEL}")
        done = run_pytest("--target", faulty_url, *selection, "--target-report", folder, "-v", *options)
        assert done.returncode == 1
        assert done.output.count("FAIL [must] stream.ends-with-message-stop") == 1
        assert done.output.count("the stream ends after this event") == 1
        assert "repeat    curl " in done.output
    assert statuses(tmp_path / "one") == statuses(tmp_path / "two")


def test_should_fails_only_a_strict_run(run_pytest, faulty_url):
    unstreamed = ("--target", faulty_url, "-k", "bearer", f"--target-model={MODEL}")
    assert run_pytest(*unstreamed).returncode == 0
    assert run_pytest(*unstreamed, "--target-strict").returncode == 1


def test_a_dead_host_is_one_diagnosis(run_pytest, tmp_path):
    done = run_pytest(f"--target=127.0.0.1:{free_port()}", "--target-report=out")
    assert done.returncode == 2
    assert done.output.count("Cannot connect") == 1
    assert set(statuses(tmp_path / "out").values()) == {"inconclusive", "skipped"}


def test_selecting_nothing_is_no_pass(run_pytest, mock_url):
    done = run_pytest("--target", mock_url, *FEW, "-k", "nothing")
    assert done.returncode == 2
    assert "Nothing could be judged" in done.output


def test_a_project_s_tests_and_broken_conftest_stay_out(run_pytest, mock_url):
    done = run_pytest(
        *("--target", mock_url, "-m", "stream"),
        conftest_py="import a_package_that_is_missing",
        test_own_py=FAILING_TEST,
        pytest_ini=f"[pytest]\naddopts = --strict-markers\ntestpaths = .\nmsgconform_model = {MODEL}",
    )
    assert done.returncode == 0, done.output
    assert "PASSED: no must rule failed" in done.output


def test_a_project_that_owns_the_option_keeps_it(run_pytest, mock_url):
    test = "def test_own(request):\n    assert request.config.option.target == 'arm'\n"
    done = run_pytest("--target", "arm", conftest_py=OWNS_TARGET, test_own_py=test)
    assert (done.returncode, "1 passed" in done.output) == (0, True)
    done = run_pytest("--msgconform-target", mock_url, *FEW)
    assert (done.returncode, "PASSED: no must rule failed" in done.output) == (0, True)


def test_own_tests_get_a_judged_target(run_pytest, faulty_url):
    tests = """
BODY = {"max_tokens": 20, "messages": [{"role": "user", "content": "Repeat exactly: plum"}]}
def test_plain(target):
    assert "plum" in target.send(BODY).text
def test_streamed(target):
    assert "plum" in target.send(BODY | {"stream": True}).text
"""
    options = ("--target", faulty_url, f"--target-model={MODEL}", "test_own.py", "-v")
    done = run_pytest(*options, test_own_py=tests)
    assert "1 failed, 1 passed" in done.output
    assert "FAIL [must] stream.ends-with-message-stop" in done.output
    assert "--target-suite adds it" in done.output
    assert "2 passed" in run_pytest(*options, "--target-suite", "-k", "test_plain or bearer").output


def test_unused_it_loads_no_harness_whatever_the_configuration(run_pytest):
    test = """
import sys
def test_own():
    assert not [name for name in sys.modules if name.startswith(("msgconform.harness", "httpx", "aiohttp"))]
"""
    done = run_pytest(test_own_py=test, pytest_ini="[pytest]\nmsgconform_model = any")
    assert (done.returncode, "1 passed" in done.output) == (0, True)


def test_run_ignores_the_project_and_defaults_to_the_mock(python):
    done = python(
        *("-m", "msgconform", "run", "-m", "auth"),
        conftest_py=OWNS_TARGET + "raise SystemExit(9)",
        pytest_ini="[pytest]\naddopts = --cov=theirs\nrequired_plugins = pytest-missing\nunknown = 1",
    )
    assert done.returncode == 0, done.output
    assert "PASSED: no must rule failed" in done.output


def test_one_command_writes_a_baseline_that_then_holds(run_pytest, faulty_url, mock_url):
    options = (*FEW, "--target-baseline", "known.json")
    written = run_pytest("--target", faulty_url, *options, "--target-update-baseline")
    assert (written.returncode, "Baseline written" in written.output) == (0, True)
    assert run_pytest("--target", faulty_url, *options).returncode == 0
    fixed = run_pytest("--target", mock_url, *options)
    assert (fixed.returncode, "BASELINE: stream.ends-with-message-stop" in fixed.output) == (1, True)


def test_a_dry_run_sends_nothing_and_costly_cases_need_naming(run_pytest):
    options = (
        "--target",
        f"127.0.0.1:{free_port()}",
        "--target-dry-run",
        "-k",
        "whole-life or bearer",
        "-n2",
        "-v",
    )
    done = run_pytest(*options)
    assert done.returncode == 0
    assert re.search(r'POST /v1/messages \{"model":"MODEL".*\n\nNothing was sent', done.output)
    assert "Worst case" in done.output
    assert "POST /v1/messages/batches" in run_pytest(*options, "-m", "all").output
