"""Choosing cases by a rule's id, and what the commands say about a selection."""

import re
from pathlib import Path

import pytest

import msgconform
from msgconform._cli.main import main
from msgconform._cli.rule_sources import code_of, pages_of
from msgconform.harness.cases import CASES
from msgconform.harness.exchange.patterns import matches_any
from msgconform.harness.rules import GATEWAY_RULES, RULES
from msgconform.harness.run.driver import open_run
from msgconform.harness.run.preflight import PREFLIGHT, PREFLIGHT_OUTPUT_TOKENS, PREFLIGHT_REQUESTS
from msgconform.harness.target.settings import read_settings
from msgconform.harness.verdicts.rule_cases import ACROSS_CASES, can_judge, cases_for
from tests.harness.judging import run
from tests.harness.servers import MODEL, free_port


def collected(suite, *options):
    done = suite(f"127.0.0.1:{free_port()}", "--collect-only", "-q", *options)
    return re.findall(r"^\w+::\S+$", done.output, re.MULTILINE)


def test_every_rule_has_a_case_and_the_table_names_no_other():
    ids = [case.id for case in (PREFLIGHT, *CASES)]
    without_upstream = [one for one in ids if not one.startswith("gateway::")] + ["fixtures::own"]
    for rule_id in RULES:
        reachable = ids if rule_id in GATEWAY_RULES else without_upstream
        assert any(can_judge(case_id, rule_id) for case_id in reachable), rule_id
    patterns = {pattern for rule_id in RULES for pattern in cases_for(rule_id)} - {"fixtures::*"}
    assert [one for one in patterns if not any(matches_any(case, [one]) for case in ids)] == [], (
        "run `make docs`"
    )


def test_the_rules_that_span_cases_are_known(mock_url):
    with open_run(read_settings(mock_url, model=MODEL), None, "") as one:
        judgements = one.start().preflight.judgements
    assert {rule_id for judgement in judgements for rule_id in judgement.distinct} == set(ACROSS_CASES)


def test_k_takes_a_rule(suite):
    chosen = collected(suite, "-k", "Stop.Sequence-Reported")
    assert "stop::sequence" in chosen
    assert "stop::max-tokens" not in chosen
    assert collected(suite, "-k", "stop.sequence-reported and not generated and not edges") == [
        "stop::sequence"
    ]


def test_k_takes_a_rule_that_every_exchange_meets_and_leaves_costly_cases_out(suite):
    chosen = collected(suite, "-k", "http.request-id")
    assert {"basics::preflight", "tools::call", "refusals::missing-model"} <= set(chosen)
    assert not [one for one in chosen if one.startswith(("hosted", "batches"))]


def test_a_rule_that_only_costly_cases_judge_names_them(suite):
    assert collected(suite, "-k", "batch.results-complete") == ["batches::whole-life", "batches::cancelled"]


def test_a_part_of_a_rule_s_id_still_matches_only_names(suite):
    assert all("stream" in case_id for case_id in collected(suite, "-k", "stream"))


@pytest.mark.parametrize(
    ("keyword", "advice"),
    [
        ("stop.sequence-reproted", "did you mean stop.sequence-reported"),
        ("forward.text", "--target-upstream"),
    ],
)
def test_a_rule_that_cannot_be_run_is_refused_before_anything_is_sent(suite, keyword, advice):
    done = suite(f"127.0.0.1:{free_port()}", "-k", keyword)
    assert (done.code, advice in done.output) == (4, True)


@pytest.mark.parametrize(
    ("options", "selection"),
    [
        (["-m", "basics or auth", "-k", "bearer"], "-m 'basics or auth' -k bearer"),
        (["-m", "auth", "--deselect", "auth::bearer"], "-m auth --deselect auth::bearer"),
        (["-m", "auth", "--target-client", "python-sdk"], "-m auth --target-client python-sdk"),
        (["-m", "cache", "--target-budget", "10k"], "-m cache --target-budget 10000"),
    ],
)
def test_the_result_says_what_was_selected(suite, mock_url, options, selection):
    assert suite(mock_url, *options).result["selection"] == selection


def test_it_says_so_when_python_or_a_plugin_selects(suite, mock_url):
    class KeepsTwo:
        def pytest_collection_modifyitems(self, items):
            del items[2:]

    assert re.fullmatch(r"2 of \d+ cases", suite(mock_url, plugins=[KeepsTwo()]).result["selection"])
    assert (
        msgconform.run(mock_url, model=MODEL, markers=["count", "auth"])["selection"] == "-m 'count or auth'"
    )
    assert re.fullmatch(r"2 of \d+ cases", run(mock_url, "auth::bearer").selection)


def test_a_dry_run_ends_with_its_totals_and_lists_requests_only_with_v(suite):
    options = (f"127.0.0.1:{free_port()}", "--target-dry-run", "-k", "bearer")
    short, long = suite(*options), suite(*options, "-v")
    assert ("POST /v1/messages" in short.output, "POST /v1/messages" in long.output) == (False, True)
    for done in (short, long):
        totals = r"about (\d+) requests, ([\d,]+) input tokens and ([\d,]+) output tokens\.\s*\Z"
        requests, _, output = (int(one.replace(",", "")) for one in re.search(totals, done.output).groups())
        limit = int(re.search(r'"max_tokens":(\d+)', long.output)[1])
        assert (done.code, requests, output) == (0, PREFLIGHT_REQUESTS + 1, PREFLIGHT_OUTPUT_TOKENS + limit)


def test_rules_names_a_rule_s_cases_and_sources(capsys):
    assert main(["rules", "stop.sequence-reported"]) == 0
    output = capsys.readouterr().out
    assert re.search(r"cases +stop::sequence\b", output)
    assert "/handling-stop-reasons" in output
    file, line = re.search(r"source +(\S+\.py):(\d+)", output).groups()
    assert '"stop.sequence-reported"' in "".join(Path(file).read_text().splitlines()[int(line) - 1 :][:2])


def test_every_rule_has_its_own_code_and_a_link_for_docs_that_it_cites():
    for rule in RULES.values():
        assert re.search(r"rules.(?!base|gateway_base)\w+\.py:\d+$", code_of(rule)), rule.id
        assert len(pages_of(rule)) >= rule.evidence.count(" docs"), rule.id
