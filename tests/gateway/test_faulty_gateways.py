import pytest

from msgconform.harness.rules import GATEWAY_RULES
from tests.gateway.faulty import FAULTY
from tests.gateway.proxy import run_through
from tests.gateway.translator import Translator
from tests.harness.judging import with_status


def test_every_gateway_rule_has_a_gateway_that_trips_it():
    assert {rule_id for _, _, *rule_ids in FAULTY.values() for rule_id in rule_ids} == set(GATEWAY_RULES)


@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_trips_its_own_rule_and_no_other(name):
    gateway, case, *rule_ids = FAULTY[name]
    result = run_through(gateway, case)
    assert (with_status(result, "fail") & set(GATEWAY_RULES), result.diagnosis) == (set(rule_ids), None)


def test_the_backend_reports_cache_hits_so_a_forwarded_billing_line_shows(monkeypatch):
    assert with_status(run_through(Translator(), "cache::*"), "pass") >= {"cache.attribution-ignored"}
    monkeypatch.setattr("tests.gateway.translation.BILLING_LINE", "nothing is removed")
    assert "cache.attribution-ignored" in with_status(run_through(Translator(), "cache::*"), "fail")


def test_a_call_id_that_the_backend_uses_again_must_not_be_passed_on():
    assert "tool.id-unique" in with_status(run_through(Translator(), "gateway::conversation-ids"), "pass")
    result = run_through(Translator("repeated-ids"), "gateway::conversation-ids")
    assert "tool.id-unique" in with_status(result, "fail")
