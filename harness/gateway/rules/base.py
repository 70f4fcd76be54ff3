"""What the rules of gateway mode share. They see an exchange from both sides, as a `GatewayExchange`."""

from collections.abc import Callable, Iterable

from msgconform.harness.gateway.comparison.containment import Gap
from msgconform.harness.gateway.comparison.exchange import GatewayExchange, gateway_exchange_of
from msgconform.harness.rules.base import PASS, Fail, Verdict, rule
from msgconform.reports.result import Level

WITH_UPSTREAM = "--target-upstream"
BOTH_SIDES = "the gateway's own traffic with its backend"

GatewayCheck = Callable[[GatewayExchange], Iterable[Verdict]]


def gateway_rule(
    rule_id: str,
    level: Level,
    summary: str,
    evidence: str = BOTH_SIDES,
    *,
    loses: str | None = None,
    split_from: str | None = None,
) -> Callable[[GatewayCheck], None]:
    def register(check: GatewayCheck) -> None:
        rule(rule_id, level, summary, evidence, loses=loses, only_with=WITH_UPSTREAM, split_from=split_from)(
            lambda parsed: check(gateway) if (gateway := gateway_exchange_of(parsed)) else ()
        )

    return register


def unless(gap: Gap | None) -> Verdict:
    return Fail(gap.path, gap.expected, gap.actual) if gap else PASS
