"""Whole runs against the mock. tests/extended adds more seeds and models."""

import pytest

import msgconform
from msgconform._common.schema_check import misfits
from msgconform.harness.rules import RULES
from msgconform.harness.verdicts.rule_cases import can_judge
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.judging import rule_named, run, with_status
from tests.harness.servers import KEY, MODEL

NEED_A_SPECIAL_SERVER = {rule.id for rule in RULES.values() if rule.needs}
ONLY_ON_REQUEST = {rule.id for rule in RULES.values() if rule.only_with}
COSTLY = (
    "hosted.",
    "batch.",
    "overflow.",
    "accepts.batches",
    "accepts.web-fetch",
    "accepts.code-",
    "accepts.tool-search",
)


def ids_with(result, *statuses):
    return {rule["id"] for rule in result["rules"] if rule["status"] in statuses}


def assert_sound(result):
    assert (ids_with(result, "fail"), result["diagnosis"]) == (set(), None)
    assert ids_with(result, "inconclusive") <= NEED_A_SPECIAL_SERVER


def assert_k_finds_the_cases(result):
    """What Hypothesis generates depends on its version."""
    judged = [
        (case, rule) for case, held in result["cases"].items() for rule in held if "generated" not in case
    ]
    missing = [pair for pair in judged if not can_judge(*pair) and pair[1] not in NEED_A_SPECIAL_SERVER]
    assert missing == [], "run `make docs`"


def test_the_default_run(keyed_mock_url, key):
    result = msgconform.run(keyed_mock_url, model=MODEL, strict=True)
    assert_sound(result)
    assert ids_with(result, "skipped") == ONLY_ON_REQUEST | {
        name for name in RULES if name.startswith(COSTLY)
    }
    assert ids_with(result, "unsupported") == {
        # The real Haiku 4.5 refuses these too.
        *("accepts.system-role", "cache.system-role-in-place", "prompt.system-role-arrives"),
        *("accepts.adaptive-thinking", "accepts.effort", "accepts.inference-geo"),
    }
    assert (result["passed"], result["selection"]) == (True, None)
    assert_k_finds_the_cases(result)
    assert misfits("result.json", result) == []


def test_a_model_with_every_feature_passes_every_rule_that_a_healthy_server_can(key):
    settings = MockSettings(api_key=KEY, models=("own",), batch_seconds=0.1, context_window=20_000)
    with running_mock(settings) as url:
        result = msgconform.run(url, model="own", markers=["all"])
    assert_sound(result)
    assert result["selection"] is None
    assert_k_finds_the_cases(result)
    assert set(RULES) - ids_with(result, "pass") <= NEED_A_SPECIAL_SERVER | ONLY_ON_REQUEST


def test_the_quick_subset_is_about_twenty_requests(mock_url):
    result = msgconform.run(mock_url, model=MODEL, markers=["quick"])
    assert 15 <= result["totals"]["exchanges"] <= 25
    assert ids_with(result, "pass") >= {"stream.ends-with-message-stop", "accepts.tool-round-trip"}


def test_a_slow_server_exercises_the_timing_rules(monkeypatch):
    monkeypatch.setattr("msgconform.harness.rules.timing.LONGEST_SILENCE", 0.9)
    with running_mock(MockSettings(tokens_per_second=250)) as url:
        result = run(url, "timing::*")
    assert with_status(result, "pass") >= {
        name for name in NEED_A_SPECIAL_SERVER if name.startswith("timing.")
    }


def test_a_slow_model_that_always_thinks_is_left_room_to_answer():
    with running_mock(MockSettings(unasked_thinking_tokens=500, tokens_per_second=20_000)) as url:
        result = run(url, "stream::*", "stop::*", "tools::*", "prompt::text-parts", "output::*", "sdk::*")
    # It does think when told not to.
    assert with_status(result, "fail") == {"thinking.disabled-honoured"}
    assert with_status(result, "pass") >= {
        *("stream.same-content-as-unstreamed", "stop.sequence-reported", "stop.max-tokens-reported"),
        *("accepts.tool-round-trip", "tool.values-keep-types", "output.fits-schema", "sdk.tool-loop"),
    }


@pytest.mark.parametrize(("window", "status"), [(4096, "pass"), (1000, "inconclusive")])
def test_cases_are_sized_to_the_window(window, status):
    with running_mock(MockSettings(context_window=window)) as url:
        result = run(url, "cache::*", "tools::values", "overflow::*", model="claude-opus-4-8")
    assert with_status(result, "fail") == set()
    assert rule_named(result, "cache.hit-reported").status == status
    assert rule_named(result, "overflow.wording").status == "pass"


def test_what_cannot_fit_names_the_limit():
    with running_mock(MockSettings(context_window=500)) as url:
        result = run(url, "prompt::documents")
    assert with_status(result, "fail") == set()
    assert "context window of 500 tokens" in rule_named(result, "prompt.pdf-arrives").reason
