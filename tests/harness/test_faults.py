import pytest

from msgconform.mock_server.behaviours.faults import FAULTS
from tests.harness.known_faults import CAUGHT_BY, run_against


def test_every_fault_is_accounted_for():
    assert set(CAUGHT_BY) == set(FAULTS)


@pytest.mark.parametrize("slug", CAUGHT_BY)
def test_a_fault_is_one_defect_with_its_rule_as_the_cause(slug, key, short_pauses):
    rule_id, *cases = CAUGHT_BY[slug]
    assert [defect.rules[0] for defect in run_against(slug, *cases).defects] == [rule_id]
