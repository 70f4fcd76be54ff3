import pytest

from msgconform.mock_server.behaviours.faults import FAULTS
from tests.harness.known_faults import CAUGHT_AS_GATEWAY, CAUGHT_BY, run_against, run_through


def test_every_fault_is_accounted_for():
    assert {*CAUGHT_BY, *CAUGHT_AS_GATEWAY} == set(FAULTS)


@pytest.mark.parametrize("slug", CAUGHT_BY)
def test_a_fault_is_one_defect_with_its_rule_as_the_cause(slug, key, short_pauses):
    rule_id, *cases = CAUGHT_BY[slug]
    assert [defect.rules[0] for defect in run_against(slug, *cases).defects] == [rule_id]


@pytest.mark.parametrize("slug", CAUGHT_AS_GATEWAY)
def test_a_fault_of_the_mock_as_a_gateway_is_one_defect(slug, key, tmp_path, monkeypatch):
    monkeypatch.setattr("msgconform.harness.gateway.cases.flow.HANG_UP_SECONDS", 2.0)
    rule_id, *cases = CAUGHT_AS_GATEWAY[slug]
    assert [defect.rules[0] for defect in run_through(slug, tmp_path, *cases).defects] == [rule_id]
