"""`make faults`: the whole suite against each fault."""

import pytest

from tests.harness.known_faults import CAUGHT_BY, run_against
from tests.harness.servers import KEY

MOST_RULES = 4
# It cuts every long stream, so tool input and structured output are each really broken too.
MOST_RULES_OF = {"failure-as-end-turn": 8}


@pytest.mark.parametrize("slug", CAUGHT_BY)
def test_a_fault_trips_few_rules_and_its_own_first(slug, monkeypatch):
    monkeypatch.setenv("MSGCONFORM_API_KEY", KEY)
    failed = [rule.id for rule in run_against(slug, "*::*").failures]
    print(f"{slug}: {', '.join(failed)}")
    assert failed[:1] == [CAUGHT_BY[slug][0]]
    assert len(failed) <= MOST_RULES_OF.get(slug, MOST_RULES)
