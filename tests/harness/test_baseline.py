import itertools
import json
import os
import sys
from dataclasses import replace

import pytest

from msgconform import MsgconformError
from msgconform._common.schema_check import misfits
from msgconform.harness.verdicts.baseline import NEWER
from msgconform.harness.verdicts.diff import Diff, render_diff
from msgconform.reports.terminal import render_terminal
from tests.harness.judging import rule_named, run
from tests.harness.servers import error, free_port, relay, serving

UNFINISHED = "stream.ends-with-message-stop"


class Gateway:
    """Runs a few cases through a relay whose faults change between runs."""

    def __init__(self, mock_url, path):
        self._mock_url, self.path = mock_url, path

    def run(self, *faults, cases=("stream::plain-text", "stop::sequence"), **options):
        def respond(call):
            answer = relay(call, self._mock_url)
            for fault in faults:
                answer = fault(call, answer)
            return answer

        with serving(respond) as url:
            return run(url, *cases, baseline=self.path, **options)

    def record(self, *faults, **options):
        self.run(*faults, update_baseline=True, **options)
        return json.loads(self.path.read_bytes())

    def edit(self, change):
        change(data := json.loads(self.path.read_bytes()))
        self.path.write_text(json.dumps(data), "utf-8-sig")


@pytest.fixture
def gateway(mock_url, tmp_path):
    return Gateway(mock_url, tmp_path / "ci" / "baseline.json")


def unfinished(call, answer):
    return replace(answer, body=answer.body.partition(b"event: message_stop")[0])


def unfinished_at_stop_sequences(call, answer):
    return unfinished(call, answer) if "stop_sequences" in call.json else answer


def no_request_id(call, answer):
    return replace(answer, headers={"content-type": answer.headers["content-type"]})


def test_an_unchanged_target_passes(gateway):
    data = gateway.record(unfinished, no_request_id)
    assert misfits("baseline.json", data) == []
    assert [(entry["rule"], entry["cases"]) for entry in data["known"]] == [
        ("http.request-id", ["*"]),
        (UNFINISHED, ["*"]),
    ]
    result = gateway.run(unfinished, no_request_id)
    assert (result.exit_code, rule_named(result, UNFINISHED).status) == (0, "waived")


@pytest.mark.parametrize(
    ("faults", "rule_id"),
    [([unfinished], UNFINISHED), ([unfinished_at_stop_sequences, no_request_id], "http.request-id")],
)
def test_a_failure_in_a_new_case_or_of_a_new_rule_fails(gateway, faults, rule_id):
    gateway.record(unfinished_at_stop_sequences)
    result = gateway.run(*faults)
    assert (result.exit_code, [rule.id for rule in result.decisive_failures]) == (1, [rule_id])


def test_a_waived_failure_that_is_fixed_fails_unless_it_is_flaky(gateway):
    gateway.record(unfinished_at_stop_sequences)
    result = gateway.run()
    assert result.exit_code == 1
    assert f"{UNFINISHED} is waived, and now passes in stop::sequence" in render_terminal(result)
    assert gateway.run(cases=["stream::plain-text"]).passed
    gateway.edit(lambda data: data["known"][0].update(flaky=True))
    assert gateway.run().passed
    assert gateway.run(unfinished_at_stop_sequences).passed


def mute_at_first(times):
    numbers = itertools.count()

    def fault(call, answer):
        if b"amber" in call.body and "stop_sequences" not in call.json and next(numbers) < times:
            message = json.loads(answer.body) | {"content": [{"type": "text", "text": "No."}]}
            return replace(answer, body=json.dumps(message).encode())
        return answer

    return fault


def test_a_pass_that_turns_inconclusive_is_retried_and_then_fails(gateway):
    gateway.record(cases=["stream::plain-text", "stop::sequence"])
    assert gateway.run(mute_at_first(2)).passed

    def ignoring(call, answer):
        refusal = error(429, "rate_limit_error", "Busy", retry_after="99")
        return refusal if "stop_sequences" in call.json else answer

    result = gateway.run(ignoring)
    assert result.exit_code == 1
    assert "stop.sequence-reported passed in the baseline, and is now inconclusive" in render_terminal(result)


def test_newer_rules_and_cases_only_warn(gateway):
    gateway.record(cases=["stream::plain-text"])
    gateway.edit(lambda data: data["passing"].remove("http.request-id"))
    result = gateway.run(no_request_id, unfinished_at_stop_sequences)
    assert result.passed
    assert {rule.id for rule in result.rules if rule.reason == NEWER} == {"http.request-id", UNFINISHED}


def test_an_update_keeps_reasons_and_what_it_did_not_run(gateway):
    gateway.record(unfinished_at_stop_sequences)
    gateway.edit(lambda data: data["known"][0].update(reason="ticket 7"))
    kept = [{"rule": UNFINISHED, "reason": "ticket 7", "cases": ["stop::sequence"]}]
    assert gateway.record(unfinished_at_stop_sequences)["known"] == kept
    partial = gateway.record(cases=["stream::plain-text"])
    assert (partial["known"], "stop.sequence-reported" in partial["passing"]) == (kept, True)
    assert gateway.record()["known"] == []


def test_a_dead_target_or_a_damaged_file_overwrites_nothing(gateway):
    gateway.record(unfinished)
    before = gateway.path.read_bytes()
    assert run(f"127.0.0.1:{free_port()}", baseline=gateway.path, update_baseline=True).diagnosis
    assert gateway.path.read_bytes() == before
    gateway.path.write_bytes(before[:-20])
    with pytest.raises(MsgconformError, match="not JSON"):
        gateway.record()
    assert gateway.path.read_bytes() == before[:-20]


def test_a_missing_baseline_says_how_to_write_it(gateway):
    with pytest.raises(MsgconformError, match="--target-update-baseline"):
        gateway.run()


BOTH = ["stream::plain-text", "stop::sequence"]


def test_a_part_does_not_take_a_pattern_for_fixed_or_drop_it(gateway):
    gateway.record(unfinished_at_stop_sequences, cases=["stop::sequence", "stop::max-tokens"])
    entry = {"rule": UNFINISHED, "reason": "ticket 7", "cases": ["stop::*"]}
    gateway.edit(lambda data: data.update(known=[entry]))
    for part in (["stop::max-tokens"], ["stop::sequence"], ["auth::bearer"]):
        assert gateway.run(unfinished_at_stop_sequences, cases=part).passed
        assert gateway.record(unfinished_at_stop_sequences, cases=part)["known"] == [entry]
    mended = {"cases": ["stop::sequence", "stop::max-tokens"]}
    assert [drift.change for drift in gateway.run(**mended).drifts] == [
        "is waived, and now passes in stop::*"
    ]
    assert gateway.record(**mended)["known"] == []


def test_an_update_from_a_part_does_not_waive_the_cases_that_it_left_out(gateway):
    gateway.record()
    assert gateway.record(unfinished, cases=BOTH[:1])["known"][0]["cases"] == ["basics::preflight", BOTH[0]]
    assert gateway.run(unfinished).exit_code == 1


def test_an_entry_for_everywhere_is_narrowed_only_by_all_the_cases(gateway):
    gateway.record(unfinished)
    assert gateway.record(unfinished_at_stop_sequences, cases=BOTH[1:])["known"][0]["cases"] == ["*"]
    assert gateway.record(unfinished_at_stop_sequences)["known"][0]["cases"] == ["stop::sequence"]


def test_an_update_from_a_part_leaves_a_new_rule_new_if_it_did_not_reach_it(gateway):
    gateway.record()
    gateway.edit(lambda data: data["passing"].remove("stop.sequence-reported"))
    assert "stop.sequence-reported" not in json.dumps(gateway.record(cases=BOTH[:1]))
    assert "stop.sequence-reported" in gateway.record()["passing"]


def one_id(call, answer):
    return replace(answer, headers=answer.headers | {"request-id": "req_1"})


def test_a_rule_that_compares_cases_is_waived_wherever_the_blame_falls(gateway):
    assert [entry["cases"] for entry in gateway.record(one_id)["known"]] == [["*"]]
    # As 0.1.0 would have it from a run in another order.
    gateway.edit(lambda data: data["known"][0].update(cases=["basics::preflight"]))
    assert gateway.run(one_id).passed
    assert gateway.run().exit_code == 1


@pytest.mark.parametrize("selection", ["quick", "thinking", "citations"])
def test_a_part_agrees_with_a_larger_run(suite, mock_url, larger_baseline, tmp_path, selection):
    path = tmp_path / "known.json"
    path.write_bytes(larger_baseline)
    done = suite(mock_url, "-m", selection, f"--target-baseline={path}")
    assert (done.code, done.result["drifts"]) == (0, [])
    assert suite(mock_url, "-m", selection, f"--target-baseline={path}", "--target-update-baseline").code == 0
    assert json.loads(path.read_bytes())["passing"] == json.loads(larger_baseline)["passing"]


@pytest.fixture(scope="module")
def larger_baseline(mock_url, tmp_path_factory):
    """tests/extended does the same with whole runs, against faults and dialects too."""
    path = tmp_path_factory.mktemp("larger") / "known.json"
    areas = ("stream", "stop", "tools", "prompt", "thinking", "citations", "auth")
    cases = [*(f"{area}::*" for area in areas), "refusals::missing-max-tokens"]
    run(mock_url, *cases, baseline=path, update_baseline=True)
    return path.read_bytes()


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
def test_a_link_stays_a_link_and_the_file_keeps_its_permissions(gateway, tmp_path):
    real, page, report = tmp_path / "real.json", tmp_path / "page.html", tmp_path / "report"
    for link, file in ((gateway.path, real), (report / "report.html", page)):
        link.parent.mkdir()
        link.symlink_to(os.path.relpath(file, link.parent))
    gateway.record(cases=[])
    real.chmod(0o640)
    gateway.record(unfinished, cases=[], report=report)
    assert (gateway.path.is_symlink(), (report / "report.html").is_symlink()) == (True, True)
    assert (UNFINISHED in page.read_text(), json.loads(real.read_bytes())["known"][0]["rule"]) == (
        True,
        UNFINISHED,
    )
    assert real.stat().st_mode & 0o777 == 0o640


@pytest.fixture(scope="module")
def results(mock_url):
    gateway = Gateway(mock_url, None)
    return {
        "sound": gateway.run(),
        "at stops": gateway.run(unfinished_at_stop_sequences),
        "everywhere": gateway.run(unfinished),
        "without stops": gateway.run(unfinished_at_stop_sequences, cases=BOTH[:1]),
    }


@pytest.mark.parametrize("is_released_format", [False, True])
@pytest.mark.parametrize(
    ("old", "new", "kind", "counts"),
    [
        ("at stops", "everywhere", "BROKEN IN MORE CASES", "REGRESSED: 1 regression, 0 fixed"),
        (
            "everywhere",
            "at stops",
            "FIXED IN SOME CASES",
            "NO REGRESSION: 0 regressions, 1 fixed (1 in part)",
        ),
        ("everywhere", "sound", "FIXED", "NO REGRESSION: 0 regressions, 1 fixed,"),
        ("everywhere", "without stops", "FIXED IN SOME CASES", "1 fixed (1 in part)"),
        ("at stops", "without stops", "NO LONGER JUDGED", "NO REGRESSION: 0 regressions, 0 fixed"),
        ("without stops", "at stops", "BROKEN, BUT THE CASE IS NEW", "NO REGRESSION: 0 regressions"),
    ],
)
def test_diff_sees_what_a_baseline_sees(results, old, new, kind, counts, is_released_format):
    pair = [
        replace(results[name], cases=None) if is_released_format else results[name] for name in (old, new)
    ]
    diff = Diff(*pair)
    assert [change.kind for change in diff.changes if change.rule.id == UNFINISHED] == [kind]
    assert counts in render_diff(diff).splitlines()[-1]
