"""However a run is cut short, it does not pass and writes no baseline. tests/extended has the signals."""

from dataclasses import replace

import pytest

import msgconform
from msgconform.harness.cases import CASES
from tests.harness.servers import MODEL, relay, serving

THREE = ("-k", "auth::x-api-key or auth::bearer or count::against-usage")
UPDATE = ("--target-baseline=known.json", "--target-update-baseline")
VICTIM = "auth::x-api-key"


class Meddler:
    """A plugin that does something as one case is about to run."""

    def __init__(self, act, when="call"):
        self._act, self._when = act, when

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item):
        if (item.nodeid, self._when) == (VICTIM, "setup"):
            self._act(item)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_call(self, item):
        if (item.nodeid, self._when) == (VICTIM, "call"):
            self._act(item)


def interrupt(_):
    raise KeyboardInterrupt


ENDINGS = {
    "Ctrl-C": Meddler(interrupt),
    "pytest.exit with 0": Meddler(lambda _: pytest.exit("enough", returncode=0)),
    "a time limit for the session": Meddler(lambda item: setattr(item.session, "shouldfail", "too late")),
    "a plugin's stop": Meddler(lambda item: setattr(item.session, "shouldstop", "enough")),
    "a time limit for the case": Meddler(lambda _: pytest.fail("Timeout (>1s)")),
    "a skip in the setup": Meddler(lambda _: pytest.skip("not today"), "setup"),
    "a skip in the call": Meddler(lambda _: pytest.skip("not today")),
    "an error in the setup": Meddler(lambda _: 1 / 0, "setup"),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_run_that_is_cut_short_is_incomplete(suite, mock_url, tmp_path, ending):
    done = suite(mock_url, *THREE, *UPDATE, plugins=[ENDINGS[ending]])
    assert (done.code, done.result["passed"], bool(done.result["diagnosis"])) == (2, False, True), done.output
    assert "The baseline was not written" in done.output
    assert not (tmp_path / "known.json").exists()


def test_the_same_cases_left_alone_are_complete(suite, mock_url, tmp_path):
    done = suite(mock_url, *THREE, *UPDATE, "-x")
    assert (done.code, done.result["diagnosis"], (tmp_path / "known.json").exists()) == (0, None, True)


def test_a_run_that_only_sets_up_is_incomplete(suite, mock_url):
    assert suite(mock_url, *THREE, "--setup-only").code == 2


def test_x_leaves_a_run_incomplete_unless_it_stops_at_the_last_case(suite, mock_url):
    def unfinished(call):
        answer = relay(call, mock_url)
        return replace(answer, body=answer.body.partition(b"event: message_stop")[0])

    with serving(unfinished) as url:
        early, last = suite(url, "-m", "stream", "-x"), suite(url, "-k", "stream::plain-text", "-x")
    assert (early.code, "did not finish: stream::" in early.result["diagnosis"]) == (1, True)
    assert (last.code, last.result["diagnosis"]) == (1, None)


def test_a_case_that_crashes_exits_with_2_and_shows_no_key(suite, mock_url, monkeypatch):
    def crash(session):
        raise ValueError(f"no good: {session.facts.address.query}")

    monkeypatch.setitem(vars(next(case for case in CASES if case.id == VICTIM)), "script", crash)
    url = f"{mock_url}?key=plum-secret-0123456789"
    done = suite(url, *THREE, "--tb=long", "--showlocals")
    from_python = msgconform.run(url, model=MODEL, markers=["auth"])
    assert (done.code, from_python["passed"]) == (2, False)
    for text in (done.output, done.result["diagnosis"], from_python["diagnosis"]):
        assert (f"{VICTIM} did not finish" in text, "ValueError: no good" in text) == (True, True)
        assert "plum-secret" not in text


def test_a_user_s_own_test_may_skip_but_its_failure_stands(suite, mock_url, tmp_path):
    (tmp_path / "test_skips.py").write_text("import pytest\ndef test_own(): pytest.skip('later')")
    (tmp_path / "test_fails.py").write_text("def test_bearer(): raise ValueError('their own')")
    options = ("--target-suite", "-k", "bearer or test_own", "--import-mode=importlib")
    done = suite(mock_url, "test_skips.py", *options)
    assert (done.code, list(done.result["cases"])) == (0, ["auth::bearer"])
    done = suite(mock_url, "test_fails.py", *options)
    assert (done.code, done.result["diagnosis"], "their own" in done.output) == (1, None, True)


def test_pytest_says_little_of_our_cases_whatever_the_project_asks(suite, mock_url, tmp_path):
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = -ra --tb=long")
    with serving(
        lambda call: replace(
            one := relay(call, mock_url), body=one.body[:-30] if call.json.get("stream") else one.body
        )
    ) as url:
        quiet, asked = (suite(url, "-m", "stream", "-q", *more) for more in ([], ["-rf"]))
    before, _, _ = quiet.output.partition("= msgconform =")
    assert (quiet.code, len(before.splitlines()) <= 3, "FAILED stream::" in quiet.output) == (1, True, False)
    assert "FAILED stream::" in asked.output
