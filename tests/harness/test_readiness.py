"""How verdicts become a client's fitness. `make readiness` measures the table on the real clients."""

import json
import re
from dataclasses import replace
from fnmatch import fnmatchcase

import pytest

import msgconform
from msgconform._common.data import load_table
from msgconform._common.schema_check import misfits
from msgconform.harness.cases import CASES
from msgconform.harness.exchange.fixture_files import load_fixtures
from msgconform.harness.exchange.patterns import matches_any
from msgconform.harness.rules import GATEWAY_RULES, RULES
from msgconform.harness.rules.observations import observations_of
from msgconform.harness.verdicts.readiness.assess import could_harm
from msgconform.harness.verdicts.readiness.clients import CLIENTS, client_named
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from msgconform.reports.result import Level
from msgconform.reports.wording import verdict
from tests.harness.judging import result_of, rule_named, run
from tests.harness.servers import MODEL, error, relay, serving

FULL_MODEL = "claude-opus-4-8"
FULL_SIZE, TOOL_LOOP = "claude_code::full-size", "claude_code::tool-loop"
each_client = pytest.mark.parametrize("client", CLIENTS.values(), ids=CLIENTS)


def readiness(result, client_id="claude-code"):
    return next(client for client in result.clients if client.id == client_id)


def refusing(upstream, marker, status, message):
    return serving(
        lambda call: (
            error(status, "invalid_request_error", message) if marker in call.body else relay(call, upstream)
        )
    )


def profile_with(folder, **entries):
    (path := folder / "profile.json").write_text(json.dumps({"format": 1, **entries}))
    return path


@each_client
def test_the_table_names_only_what_exists(client):
    patterns = [*client.limited_by, *client.unaffected_by]
    assert [one for one in patterns if not any(fnmatchcase(rule_id, one) for rule_id in RULES)] == []
    case_ids = [*(case.id for case in CASES), "basics::preflight", "fixtures::own"]
    patterns = [*client.session, *client.cases]
    assert [one for one in patterns if not any(fnmatchcase(name, one) for name in case_ids)] == []
    assert {*client.needs, *client.broken_by, *client.fallbacks} <= set(RULES)


def test_the_observations_are_of_rules_that_exist():
    assert {row["rule"] for row in load_table("observations")["rows"]} <= set(RULES)


def test_a_must_rule_names_a_client_that_was_seen_to_break_or_the_data_that_is_lost():
    musts = [rule for rule in RULES.values() if rule.level is Level.MUST]
    assert [rule.id for rule in musts if not (rule.breaks or rule.loses)] == []
    assert [rule.id for rule in musts if not any(could_harm(one, rule.id) for one in CLIENTS.values())] == []
    assert [rule.id for rule in RULES.values() if rule.loses and rule.level is not Level.MUST] == []


def test_a_should_rule_breaks_a_client_only_for_a_stated_reason():
    # A server may lack a feature, and the real API may add kinds. Only some backends refuse a default.
    excused = ("accepts.*", "sse.known-events", "message.known-blocks", "forward.no-own-defaults")
    lesser = [rule for rule in RULES.values() if rule.level is not Level.MUST and rule.breaks]
    assert [rule.id for rule in lesser if not matches_any(rule.id, excused)] == []


def test_a_gateway_rule_names_no_client_by_default():
    for rule in GATEWAY_RULES.values():
        assert observations_of(rule.id) or rule.area == "flow", "run scripts/readiness/run measure"
    assert RULES["forward.sampling"].breaks == RULES["relay.usage"].breaks == ()
    assert RULES["relay.large-integers"].breaks == ("Python SDK",)
    assert len(RULES["relay.tool-calls"].breaks) == len(CLIENTS)


@pytest.mark.parametrize(("loses", "harms"), [(None, False), ("something", True)])
def test_a_new_rule_breaks_nobody_until_it_is_measured(loses, harms, monkeypatch):
    new = replace(RULES["stream.block-index"], id="novel.thing", loses=loses)
    monkeypatch.setitem(RULES, new.id, new)
    assert (new.breaks, could_harm(CLIENTS["claude-code"], new.id)) == ((), harms)


@each_client
def test_a_client_goes_by_its_id_or_name_in_any_case(client):
    assert client_named(client.id.upper()) is client_named(client.name) is client


def test_an_unknown_client_is_refused_with_the_choices():
    with pytest.raises(msgconform.MsgconformError, match=r"no client 'cursor'; choose from .*claude-code"):
        msgconform.run("http://127.0.0.1:1", client="cursor")


def test_a_run_for_a_client_leaves_out_the_rest_and_passes_on_a_sound_server(mock_url):
    result = msgconform.run(mock_url, model=MODEL, client="Claude Code")
    fitness = {client["id"]: client["fitness"] for client in result["clients"]}
    # The real Haiku 4.5 refuses adaptive thinking, effort and a system turn too.
    assert (fitness["claude-code"], result["passed"]) == ("works", True)
    assert fitness["python-sdk"] == "not established"
    assert "overflow.wording" in result["clients"][2]["not_judged"]
    sizes = {one["id"]: len(one["request"]["body"] or "") for one in result["exchanges"]}
    assert 48_000 < sizes["claude_code::full-size#1"] < 52_000
    assert not any(name.startswith(("citations", "sdk", "files")) for name in sizes)
    assert misfits("result.json", result) == []


def test_the_tool_loop_sends_the_thinking_back(mock_url):
    result = run(mock_url, TOOL_LOOP, model=FULL_MODEL)
    *_, reply, results = json.loads(result.exchanges[-1].request["body"])["messages"]
    assert reply["content"][0]["signature"]
    assert results["content"][0]["tool_use_id"] == reply["content"][-1]["id"]
    assert rule_named(result, "accepts.claude-code-tool-loop").status == "pass"


def test_a_partial_run_establishes_nothing_and_names_what_is_missing(mock_url):
    result = run(mock_url, client="typescript-sdk")
    assert {client.fitness for client in result.clients} == {"not established"}
    assert "accepts.bearer" in readiness(result, "typescript-sdk").not_judged
    assert (result.exit_code, verdict(result).partition(";")[0]) == (
        2,
        "INCOMPLETE: TypeScript SDK is not established",
    )


def test_stored_exchanges_can_break_a_client_but_not_clear_it():
    fixture = next(one for one in load_fixtures() if one.fails == ["stream.one-message-start"])
    result = result_of(fixture.exchanges)
    assert readiness(result, "typescript-sdk").broken_by == ["stream.one-message-start"]
    assert readiness(result, "python-sdk").fitness == "not established"


def test_a_waiver_does_not_hide_what_breaks_the_client(tmp_path):
    profile = profile_with(tmp_path, waive=[{"rule": "stream.one-message-start", "reason": "known"}])
    with running_mock(MockSettings(faults=("duplicate-message-start",))) as url:
        result = run(url, profile=profile, client="typescript-sdk")
    assert rule_named(result, "stream.one-message-start").status == "waived"
    assert (result.exit_code, verdict(result).partition(";")[0]) == (1, "FAILED: TypeScript SDK breaks")


def test_a_feature_that_the_profile_lacks_counts_as_refused(mock_url, tmp_path):
    profile = profile_with(tmp_path, lacks={"effort": "documented", "context-management": "documented"})
    cases = ("thinking::adaptive", "claude_code::context-management")
    client = readiness(run(mock_url, *cases, model=FULL_MODEL, profile=profile))
    assert (client.broken_by, client.limited_by) == (["accepts.effort"], ["accepts.context-management"])


@pytest.mark.parametrize(
    ("status", "message", "broken_by"),
    [
        (400, "adaptive thinking is not supported on this model", []),
        (
            422,
            "adaptive thinking is not supported on this model",
            ["adaptive-thinking", "claude-code-session"],
        ),
        (400, "thinking.type: Input should be 'enabled'", ["adaptive-thinking", "claude-code-session"]),
    ],
)
def test_a_refusal_is_survived_only_in_the_right_words(mock_url, status, message, broken_by):
    with refusing(mock_url, b'"adaptive"', status, message) as url:
        client = readiness(run(url, "thinking::adaptive", FULL_SIZE, model="claude-opus-4-6"))
    assert client.broken_by == [f"accepts.{feature}" for feature in broken_by]
    assert ("accepts.adaptive-thinking" in client.limited_by) == (not broken_by)


@pytest.mark.parametrize(
    ("marker", "message"),
    [
        (b'"role":"system"', "no"),
        (b'"effort"', "This model does not support the effort parameter."),
        (b":64000", "max_tokens: 64000 > 8192, which is the maximum allowed number of output tokens"),
    ],
)
def test_the_cases_fall_back_as_claude_code_does(mock_url, marker, message):
    with refusing(mock_url, marker, 400, message) as url:
        result = run(url, TOOL_LOOP, model=FULL_MODEL)
    assert [one.response["status"] for one in result.exchanges[-3:]] == [400, 200, 200]
    assert rule_named(result, "accepts.claude-code-tool-loop").status == "pass"


def test_a_small_window_breaks_claude_code_and_is_named():
    with running_mock(MockSettings(context_window=8192)) as url:
        result = run(url, FULL_SIZE)
    assert readiness(result).broken_by == ["prompt.claude-code-fits"]
    assert "a window of 8,192 tokens" in rule_named(result, "prompt.claude-code-fits").findings[0].actual
    assert readiness(result).reason.endswith(
        "a setting, and it needs a window of about 17,000 tokens or more."
    )
    assert result.defects == []


def test_so_does_a_prompt_that_is_cut_in_silence(mock_url):
    def cutting(call):
        is_large = len(call.body) > 40_000
        return relay(call.with_json(call.json | {"tools": []}) if is_large else call, mock_url)

    with serving(cutting) as url:
        result = run(url, FULL_SIZE)
    assert "the prompt was cut to" in rule_named(result, "prompt.claude-code-fits").findings[0].actual


def test_limits_fail_only_a_strict_run(mock_url):
    result = run(mock_url, client="claude-code")
    limited = replace(readiness(result), fitness="works with limits", limited_by=["accepts.count-tokens"])
    assert [replace(result, clients=[limited], strict=strict).exit_code for strict in (False, True)] == [0, 1]


@pytest.mark.parametrize(
    ("fault", "case", "rule_id", "spared"),
    [
        ("start-lacks-type-role", "auth::bearer", "message.shape", set(CLIENTS)),
        ("input-not-object", "tools::call", "tool.call-shape", {"claude-code"}),
        ("unusual-tool-result-fails", "requests::fields-tool-results", "accepts.tool-results", set(CLIENTS)),
        (
            "empty-text-block",
            "tools::streamed-*",
            "accepts.streamed-round-trip",
            {"claude-code", "vercel-ai-sdk"},
        ),
    ],
)
def test_a_failure_spares_the_clients_that_were_seen_to_survive_it(fault, case, rule_id, spared):
    with running_mock(MockSettings(faults=(fault,))) as url:
        result = run(url, case)
    assert rule_named(result, rule_id).status == "fail"
    assert {client.id for client in result.clients if rule_id not in client.broken_by} == spared


@pytest.mark.parametrize(
    ("name", "rule_id"),
    [("llama-server-streamed-call", "tool.call-shape"), ("ollama-null-content", "message.shape")],
)
def test_a_real_server_s_slip_that_spares_ordinary_replies_is_only_a_limit(name, rule_id):
    fixture = next(fixture for fixture in load_fixtures() if fixture.name == f"recorded/{name}")
    for client in result_of(fixture.exchanges).clients:
        assert (client.broken_by, rule_id in client.limited_by) == ([], True)


def test_each_fitness_has_a_reason_without_rule_ids(mock_url):
    with running_mock(MockSettings(faults=("duplicate-message-start", "x-api-key-refused"))) as url:
        result = run(url, "auth::x-api-key", client="claude-code")
        whole = msgconform.run(url, model=MODEL, client="claude-code")
    assert readiness(result, "typescript-sdk").reason.endswith(", which makes it fail an ordinary session.")
    assert readiness(result, "python-sdk").reason.startswith("The run did not judge ")
    assert "should work if you give it the key in ANTHROPIC_AUTH_TOKEN" in whole["clients"][2]["reason"]
    for reason in (client.reason for client in result.clients):
        assert not any(rule_id in reason for rule_id in RULES)


def test_a_failure_outside_the_ordinary_session_is_only_a_limit(mock_url):
    def garbling(call):
        answer = relay(call, mock_url)
        return replace(answer, body=answer.body.replace(b'"index":0', b'"index":1'))

    def with_a_system_prompt(call):
        return garbling(call) if "system" in call.json else relay(call, mock_url)

    with serving(garbling) as always, serving(with_a_system_prompt) as rarely:
        broken, limited = (
            readiness(run(url, "stream::with-context"), "python-sdk") for url in (always, rarely)
        )
    assert (broken.broken_by[0], limited.broken_by) == ("stream.block-index", [])
    assert "stream.block-index" in limited.limited_by


@pytest.mark.parametrize("are_streams_sound", [True, False])
def test_a_damaged_unstreamed_reply_breaks_claude_code_only_once_it_falls_back(mock_url, are_streams_sound):
    def respond(call):
        answer = relay(call, mock_url)
        if not call.json.get("stream"):
            return replace(answer, body=answer.body.replace(b'"model":', b'"engine":'))
        return (
            answer if are_streams_sound else replace(answer, body=re.sub(rb"event: .*\n", b"", answer.body))
        )

    with serving(respond) as url:
        assert readiness(run(url)).broken_by == ([] if are_streams_sound else ["message.shape"])


def test_a_feature_refused_in_a_form_that_the_client_does_not_send_only_limits_it(mock_url):
    with refusing(mock_url, b'"effort":"low"', 400, "No") as url:
        client = readiness(run(url, "thinking::adaptive", FULL_SIZE, model="claude-opus-4-6"))
    assert (client.broken_by, client.limited_by) == ([], ["accepts.effort"])


@pytest.mark.parametrize(("model", "limit"), [("own", 4096), (MODEL, 64_000), ("claude-opus-5-6", 128_000)])
def test_the_vercel_case_asks_what_the_client_does_under_that_name(model, limit):
    with running_mock(MockSettings(models=(model,))) as url:
        request = run(url, "sdk::vercel-ai", model=model).exchanges[-3].request
    assert json.loads(request["body"])["max_tokens"] == limit
    assert ("anthropic-beta" in request["headers"]) == (model != "own")


def test_what_waives_a_released_rule_waives_the_part_that_was_split_off(tmp_path):
    waiver = {"rule": "stream.block-stopped", "reason": "known", "cases": ["tools::parallel"]}
    baseline = {
        "format": 1,
        "known": [waiver],
        "passing": [],
        "cases": ["basics::preflight", "tools::parallel"],
    }
    (tmp_path / "baseline.json").write_text(json.dumps(baseline))
    with running_mock(MockSettings(faults=("blocks-overlap",))) as url:
        for waiving in (
            {"baseline": tmp_path / "baseline.json"},
            {"profile": profile_with(tmp_path, waive=[waiver])},
        ):
            result = run(url, "tools::parallel", strict=True, **waiving)
            rule = rule_named(result, "stream.blocks-one-at-a-time")
            assert (rule.status, rule.reason, result.drifts, result.exit_code) == ("waived", "known", [], 0)


def test_a_server_without_files_does_not_limit_a_client_by_what_builds_on_them(mock_url, tmp_path):
    result = run(mock_url, "files::*", profile=profile_with(tmp_path, lacks={"files": "documented"}))
    assert rule_named(result, "accepts.stored-objects").status == "unsupported"
    assert readiness(result, "python-sdk").limited_by == []
