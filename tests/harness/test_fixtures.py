import json

import pytest

from msgconform._common.schema_check import misfits
from msgconform.harness.exchange.fixture_files import EXCHANGES_DIR, load_fixtures
from msgconform.harness.rules import GATEWAY_RULES, RULES
from tests.harness.judging import result_of, with_status

FIXTURES = load_fixtures()
each_fixture = pytest.mark.parametrize("fixture", FIXTURES, ids=lambda fixture: fixture.name)


@each_fixture
def test_fixture_gets_its_expected_verdict(fixture):
    result = result_of(fixture.exchanges, enabled=[*fixture.fails, *fixture.passes])
    assert with_status(result, "fail") == set(fixture.fails)
    assert with_status(result, "pass") >= set(fixture.passes)
    assert fixture.fails or fixture.passes


@each_fixture
def test_fixture_fits_its_schema(fixture):
    assert misfits("fixture.json", json.loads(fixture.path.read_bytes())) == []


def test_a_result_with_every_kind_of_evidence_fits_its_schema():
    names = ("stream/block-not-stopped", "http/body-cut", "timing/silence", "valid/keys-unchecked")
    for fixture in (fixture for fixture in FIXTURES if fixture.name in names):
        assert misfits("result.json", result_of(fixture.exchanges).to_json()) == []


def test_every_file_is_loaded():
    assert {path for path in EXCHANGES_DIR.rglob("*") if path.is_file()} == {one.path for one in FIXTURES}


def test_every_rule_has_an_example_that_passes_and_one_that_trips_it():
    # A fixture has no backend; tests/gateway demands a sound and a faulty gateway for each of those rules.
    rule_ids = RULES.keys() - GATEWAY_RULES
    assert {rule_id for fixture in FIXTURES for rule_id in fixture.passes} == rule_ids
    assert {rule_id for fixture in FIXTURES for rule_id in fixture.fails} == rule_ids


@pytest.mark.parametrize(
    ("name", "rule_id", "status"),
    [
        ("valid/optional-feature-refused", "accepts.thinking", "unsupported"),
        ("valid/keys-unchecked", "auth.wrong-key-is-401", "unsupported"),
        ("valid/rate-limited", "accepts.plain-message", "inconclusive"),
        ("valid/model-varies", "stream.same-content-as-unstreamed", "inconclusive"),
        ("valid/tool-choices", "tool.strict-input", "inconclusive"),
        ("valid/output-rules", "output.fits-schema", "inconclusive"),
        ("valid/plain-replies", "stream.ends-with-message-stop", "inconclusive"),
        ("valid/plain-replies", "stop.max-tokens-honoured", "inconclusive"),
        ("valid/stripped-headers", "http.request-id", "inconclusive"),
        ("errors/client-fault-as-500", "refuses.missing-max-tokens", "inconclusive"),
    ],
)
def test_a_rule_that_was_not_exercised_does_not_pass(name, rule_id, status):
    fixture = next(fixture for fixture in FIXTURES if fixture.name == name)
    rule = next(rule for rule in result_of(fixture.exchanges).rules if rule.id == rule_id)
    assert rule.status == status
    assert rule.reason


def test_a_finding_says_where_and_what():
    fixture = next(fixture for fixture in FIXTURES if fixture.name == "stream/block-not-stopped")
    [finding] = result_of(fixture.exchanges).failures[0].findings
    assert (finding.where, finding.event) == ("event 5 (content_block_start)", 5)
    assert (finding.expected, finding.actual) == ("content_block_stop for index 0", "content_block_start")
