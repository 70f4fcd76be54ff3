"""What the rules of gateway mode share. They see an exchange from both sides, as a `Passage`."""

from collections.abc import Callable, Iterable

from msgconform.harness.gateway.comparison.containment import Gap
from msgconform.harness.gateway.comparison.exchange import Passage, passage_of
from msgconform.harness.rules.base import PASS, Fail, Verdict, rule
from msgconform.reports.result import Level

WITH_UPSTREAM = "--target-upstream"
BOTH_SIDES = "the gateway's own traffic with its backend"

PassageCheck = Callable[[Passage], Iterable[Verdict]]


def gateway_rule(
    rule_id: str,
    level: Level,
    summary: str,
    evidence: str = BOTH_SIDES,
    *,
    loses: str | None = None,
    split_from: str | None = None,
) -> Callable[[PassageCheck], None]:
    def register(check: PassageCheck) -> None:
        rule(rule_id, level, summary, evidence, loses=loses, only_with=WITH_UPSTREAM, split_from=split_from)(
            lambda parsed: check(passage) if (passage := passage_of(parsed)) else ()
        )

    return register


def unless(gap: Gap | None) -> Verdict:
    return Fail(gap.path, gap.expected, gap.actual) if gap else PASS
