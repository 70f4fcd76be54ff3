"""`make faults`: the whole suite against each fault, and against three at once."""

import random

import pytest

from tests.harness.known_faults import CAUGHT_BY, run_against
from tests.harness.servers import KEY

MOST_RULES = 4
# The first cuts every long stream, so tool input and structured output are each really broken too.
# The other refuses an ordinary turn, which the histories of many cases have.
MOST_RULES_OF = {"failure-as-end-turn": 8, "tool-only-turn-fails": 6}
# Each of these keeps other faults from showing, since it refuses their requests or rewrites their replies.
HIDES_OTHERS = (
    *("stale-content-encoding", "failure-as-end-turn", "failure-as-silent-eof", "no-closing-events"),
    *("system-form-refused", "tool-only-turn-fails", "cache-control-refused", "inline-system-refused"),
    *("think-tags-in-text", "delta-usage-missing"),
)


@pytest.fixture(autouse=True)
def _key(monkeypatch):
    monkeypatch.setenv("MSGCONFORM_API_KEY", KEY)


def three_unrelated(seed):
    """Their rules are of three areas."""
    slugs = [slug for slug in CAUGHT_BY if slug not in HIDES_OTHERS]
    random.Random(seed).shuffle(slugs)
    by_area = {CAUGHT_BY[slug][0].partition(".")[0]: slug for slug in reversed(slugs)}
    return sorted(by_area.values(), key=slugs.index)[:3]


@pytest.mark.parametrize("slug", CAUGHT_BY)
def test_a_fault_is_one_defect_of_few_rules(slug):
    defects = run_against(slug, "*::*").defects
    print(f"{slug}: {[defect.rules for defect in defects]}")
    assert [defect.rules[0] for defect in defects] == [CAUGHT_BY[slug][0]]
    assert len(defects[0].rules) <= MOST_RULES_OF.get(slug, MOST_RULES)


@pytest.mark.parametrize("slugs", [" ".join(three_unrelated(seed)) for seed in range(10)])
def test_three_unrelated_faults_are_three_defects(slugs):
    causes = [defect.rules[0] for defect in run_against(slugs, "*::*").defects]
    assert sorted(causes) == sorted(CAUGHT_BY[slug][0] for slug in slugs.split())
