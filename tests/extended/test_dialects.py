"""Every case of the suite against each dialect, with its profile, without it, and in its other set-ups."""

import pytest

from tests.harness.judging import with_status
from tests.mock.dialect_runs import WAIVED, run_suite

# What a named client needs and the product documents that it lacks.
LACKED = {
    "fireworks": {
        "count-tokens",
        "adaptive-thinking",
        "deferred-tools",
        "eager-input",
        "tool-cache-control",
        "vercel-ai-session",
    },
    "mullama": {"count-tokens"},
    "hatz": set(),
}


@pytest.mark.parametrize("dialect", WAIVED)
def test_the_suite_passes_strictly_with_the_profile(dialect, monkeypatch):
    outcome = run_suite(dialect, "*", monkeypatch, profile=dialect)
    assert (outcome.passed, with_status(outcome, "fail")) == (True, set())
    assert with_status(outcome, "waived") == WAIVED[dialect]
    assert "promise.features-accepted" in with_status(outcome, "pass")


@pytest.mark.parametrize("dialect", WAIVED)
def test_without_its_profile_a_dialect_shows_the_documented_departures_and_no_other(dialect, monkeypatch):
    result = run_suite(dialect, "*::*", monkeypatch)
    assert with_status(result, "fail") == WAIVED[dialect] | {f"accepts.{one}" for one in LACKED[dialect]}


@pytest.mark.parametrize(
    ("dialect", "model", "changes", "waived"),
    [
        ("fireworks", "accounts/fireworks/models/deepseek-v3p2", (), "usage.start-counts-input"),
        ("mullama", "thinking-model", (), "thinking.signature"),
        ("hatz", "moonshot.kimi-k2-thinking", ("web_search=off",), "cache.hit-reported"),
        ("hatz", "sonnet", (), "count.matches-usage"),
    ],
)
def test_every_set_up_passes_with_the_profile(dialect, model, changes, waived, monkeypatch):
    result = run_suite(dialect, "*::*", monkeypatch, model=model, changes=changes, profile=dialect)
    assert (result.passed, with_status(result, "fail")) == (True, set())
    assert waived in with_status(result, "waived")
