"""A finding of a rule that compares requests carries all of them."""

import json

import pytest

from msgconform.harness.exchange.fixture_files import load_fixtures
from msgconform.reports.reading import result_from
from tests.harness.judging import result_of, rule_named

FIXTURES = load_fixtures()


def first_finding(rule_id):
    fixture = next(fixture for fixture in FIXTURES if rule_id in fixture.fails)
    result = result_of(fixture.exchanges, enabled=fixture.fails)
    return result, rule_named(result, rule_id).findings[0]


@pytest.mark.parametrize("rule_id", ["count.matches-usage", "cache.hit-reported", "message.id-unique"])
def test_a_comparison_carries_the_other_request(rule_id):
    result, finding = first_finding(rule_id)
    assert finding.compared_with
    assert [one.id for one in result.exchanges_behind(finding)] == [*finding.compared_with, finding.exchange]
    assert rule_named(result_from(result.to_json()), rule_id).findings[0] == finding


def test_repeats_that_rule_out_chance_are_named_once():
    result, finding = first_finding("stream.same-content-as-unstreamed")
    bodies = [json.loads(one.request["body"]) for one in result.exchanges_behind(finding)]
    assert [body.get("stream", False) for body in bodies] == [False, True]


def test_a_rule_that_looks_at_one_exchange_names_no_other():
    fixture = next(fixture for fixture in FIXTURES if "stream.end-is-real" in fixture.fails)
    *earlier, last = fixture.exchanges
    assert last.intent.against
    del last.response.headers["content-type"]
    assert rule_named(result_of([*earlier, last]), "http.stream-content-type").findings[0].compared_with == []


def test_a_stored_finding_without_the_field_opens():
    result, finding = first_finding("count.matches-usage")
    document = result.to_json()
    del next(rule for rule in document["rules"] if rule["findings"])["findings"][0]["compared_with"]
    stored = result_from(document)
    [evidence] = stored.exchanges_behind(stored.failures[0].findings[0])
    assert evidence.id == finding.exchange
