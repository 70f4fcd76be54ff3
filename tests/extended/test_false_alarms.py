"""Where nothing is wrong by construction, nothing fails."""

import pytest

import msgconform
from msgconform._cli.main import main
from msgconform.reports.reading import read_result
from tests.gateway.conftest import _short_waits as _short_waits
from tests.gateway.tcp_relay import MODELS, OTHER_NAMES, run_through_relay
from tests.harness.judging import with_status

ONE_OF_EACH_KIND = {tuple(row["thinking_types"]): row["id"] for row in reversed(MODELS)}
# The cases whose requests or verdicts depend on the model's name.
BY_NAME = ("gateway::forward-*", "gateway::relay-*", "claude_code::*", "thinking::*")


@pytest.mark.filterwarnings("ignore::msgconform.MockWarning")
def test_a_recording_of_the_whole_suite_against_the_mock_passes_check(tmp_path):
    path = tmp_path / "suite.jsonl"
    with (
        msgconform.MessagesMock() as mock,
        msgconform.MessagesMock(record=path, upstream=mock.url) as recorder,
    ):
        assert msgconform.run(recorder.url, model="claude-haiku-4-5", markers=["all"])["passed"]
    assert main(["check", str(path), "--strict", "--report", str(tmp_path)]) == 0
    assert read_result(tmp_path).totals.exchanges > 400


@pytest.mark.parametrize("model", [*ONE_OF_EACH_KIND.values(), *OTHER_NAMES])
def test_a_tcp_relay_is_clean_under_every_kind_of_name(model):
    result = run_through_relay(model, *(["*"] if model == "claude-haiku-4-5" else BY_NAME))
    assert (with_status(result, "fail"), result.diagnosis) == (set(), None)
