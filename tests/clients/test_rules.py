import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from msgconform._stage import staged
from msgconform.harness.clients.driver import Conversation
from msgconform.harness.clients.judging.rules import CLIENT_RULES
from msgconform.harness.clients.judging.run import ClientSettings, judge_client, result_of
from msgconform.harness.clients.judging.scenarios import load_scenarios
from msgconform.harness.clients.judging.trial import Trial
from msgconform.harness.rules import RULES
from msgconform.harness.verdicts.baseline import load_baseline, write_baseline
from msgconform.reports.files import write_reports
from msgconform.reports.reading import read_result
from msgconform.reports.result import Status
from msgconform.reports.terminal import render_terminal
from tests.clients.faulty import FAULTS, InProcess

SETTINGS = ClientSettings("./driver")


def trial_of(client, name):
    scenario = load_scenarios()[name]
    with staged(scenario.path) as (url, received):
        conversation = client.converse(url, scenario.request, scenario.seconds)
        return Trial(scenario, received(), conversation)


@pytest.fixture(scope="module")
def trials():
    """The sound driver's by scenario, and one faulty driver's for each rule."""
    client = InProcess()
    names = sorted(load_scenarios(), key=lambda name: not name.startswith(("retry-after", "split")))
    with ThreadPoolExecutor(12) as pool:
        sound = {name: pool.submit(trial_of, client, name) for name in names}
        faulty = {
            rule: pool.submit(trial_of, InProcess(fault[1:]), fault[0]) for rule, fault in FAULTS.items()
        }
    return [{key: future.result() for key, future in futures.items()} for futures in (sound, faulty)]


def with_fault(trials, rule, settings=SETTINGS):
    sound, faulty = trials
    name = faulty[rule].scenario.name
    return result_of(list((sound | {name: faulty[rule]}).values()), replace(settings, selected=[name]))


def printing(trials, change):
    """The result of the sound driver, had it printed each message so."""

    def changed(trial):
        messages = [change(json.loads(json.dumps(one))) for one in trial.conversation.messages]
        return Trial(trial.scenario, trial.received, replace(trial.conversation, messages=messages))

    return result_of([changed(trial) for trial in trials[0].values()], SETTINGS)


def with_status(result, status):
    return [rule.id for rule in result.rules if rule.status is status]


def test_a_sound_driver_passes_every_rule(trials):
    result = result_of(list(trials[0].values()), SETTINGS)
    assert with_status(result, Status.PASS) == list(CLIENT_RULES)
    assert (result.exit_code, result.clients, result.selection) == (0, [], None)
    assert not RULES.keys() & CLIENT_RULES.keys()


def test_each_rule_is_tripped_by_a_faulty_driver_and_named_as_the_cause(trials):
    causes = {rule: [defect.rules[0] for defect in with_fault(trials, rule).defects] for rule in FAULTS}
    assert {f"client.{rule}" for rule in FAULTS} == CLIENT_RULES.keys()
    assert {rule: found for rule, found in causes.items() if found != [f"client.{rule}"]} == {}


def test_nulls_extra_fields_and_joined_texts_are_harmless(trials):
    def as_an_sdk_would(message):
        blocks = []
        for block in message["content"]:
            if blocks and "text" in block and "text" in blocks[-1]:
                blocks[-1]["text"] += block["text"]
                blocks[-1]["citations"] = (blocks[-1]["citations"] or []) + block.get("citations", [])
            else:
                blocks.append({"citations": None, "parsed_output": None, "index": len(blocks)} | block)
        kept = {key: value for key, value in message.items() if value is not None}
        return {"container": None, "_request_id": "req_1"} | kept | {"content": blocks}

    assert with_status(printing(trials, as_an_sdk_would), Status.PASS) == list(CLIENT_RULES)


def test_what_a_library_never_exposes_is_unsupported(trials):
    def bare(message):
        blocks = [one for one in message["content"] if one["type"] in ("text", "tool_use")]
        return {"id": "its-own", "content": [one | {"citations": None} for one in blocks]}

    result = printing(trials, bare)
    lacks = ["thinking", "citations", "server-tools", "beta-blocks", "stop-reason", "usage", "details"]
    assert with_status(result, Status.FAIL) == []
    assert with_status(result, Status.UNSUPPORTED) == [f"client.{name}" for name in lacks]


def test_an_event_lost_at_either_end_is_blamed_on_the_framing(trials):
    lost = trial_of(
        InProcess(('message |= event["delta"]', 'message["stop_reason"] = "max_tokens"')), "sse-cr"
    )
    result = result_of(list((trials[0] | {"sse-cr": lost}).values()), replace(SETTINGS, selected=["sse-cr"]))
    assert with_status(result, Status.FAIL) == ["client.sse-rare-forms"]


def test_a_run_stops_when_the_driver_keeps_hanging():
    class Hanging(InProcess):
        def converse(self, base_url, body, seconds):
            conversation = super().converse(base_url, body, seconds)
            return Conversation(trouble="it hangs", timed_out=True) if "stream" in body else conversation

    result = judge_client(Hanging(), staged, replace(SETTINGS, jobs=1))
    assert "scenarios were not run" in result.diagnosis
    assert [defect.rules[0] for defect in result.defects] == ["client.text-stream"]
    assert len(result.cases) < 10


def test_the_reports_speak_of_a_client(trials, tmp_path):
    result = with_fault(trials, "thinking-sent-back")
    write_reports(result, tmp_path)
    assert read_result(tmp_path) == result
    assert [one.id for one in result.exchanges] == ["thinking-omitted#1", "thinking-omitted#2"]
    pages = [(tmp_path / name).read_text() for name in ("report.md", "report.html")]
    for text in (*pages, render_terminal(result, verbose=True)):
        assert "The client does not send thinking back" in text
        assert "msgconform client -k thinking-omitted -- ./driver" in text
        assert [
            word
            for word in ("Features", "Readiness", "no known client", "with curl", "output tokens")
            if word in text
        ] == []


def test_a_baseline_waives_a_known_failure_and_notices_its_fix(trials, tmp_path):
    sound, faulty = trials
    broken = list((sound | {"pings": faulty["pings"]}).values())
    write_baseline(tmp_path / "baseline.json", result_of(broken, SETTINGS), [], [])
    settings = replace(SETTINGS, baseline=load_baseline(tmp_path / "baseline.json"))
    known = result_of(broken, settings)
    assert (known.exit_code, with_status(known, Status.WAIVED)) == (0, ["client.pings"])
    assert with_fault(trials, "usage", settings).exit_code == 1
    assert [drift.rule for drift in result_of(list(sound.values()), settings).drifts] == ["client.pings"]
