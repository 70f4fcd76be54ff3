"""`make faults`: parts of the suite against a server with a fault."""

import pytest

from msgconform.harness.verdicts.rule_cases import can_judge
from msgconform.reports.defects import case_of
from tests.harness.known_faults import FULL_MODEL, faulty_mock
from tests.harness.parts_of_a_run import assert_parts_agree
from tests.harness.servers import KEY


# Each takes a whole run, so these stand for their kinds: everywhere, in a few cases, and blocking others.
@pytest.mark.parametrize("slug", ["no-closing-events", "signature-missing", "system-form-refused"])
def test_parts_agree_with_the_whole_and_k_finds_each_failure(slug, suite, monkeypatch):
    monkeypatch.setenv("MSGCONFORM_API_KEY", KEY)
    parts = ("-m quick", "-m thinking", "-m citations", "-m tools")
    with faulty_mock(slug) as url:
        result = assert_parts_agree(suite, url, parts, f"--target-model={FULL_MODEL}")
    for rule in result["rules"]:
        failing = [case_of(finding["exchange"]) for finding in rule["findings"]]
        assert not failing or any(can_judge(case_id, rule["id"]) for case_id in failing), rule["id"]
