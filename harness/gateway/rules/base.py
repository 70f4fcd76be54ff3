"""What the rules of gateway mode share. They see an exchange from both sides, as a `GatewayExchange`."""

from collections.abc import Callable, Iterable

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.gateway.comparison.containment import Gap
from msgconform.harness.gateway.comparison.exchange import GatewayExchange, gateway_exchange_of
from msgconform.harness.gateway.protocols.base import Capability
from msgconform.harness.rules.base import PASS, Fail, Unsupported, Verdict, rule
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
    needs: Capability | None = None,
) -> Callable[[GatewayCheck], None]:
    """A rule that `needs` what the backend's protocol cannot carry is unsupported."""

    def register(check: GatewayCheck) -> None:
        def on_both_sides(parsed: ParsedExchange) -> Iterable[Verdict]:
            if not (gateway := gateway_exchange_of(parsed)):
                return ()
            return [no_place(gateway)] if needs and not gateway.carries(needs) else check(gateway)

        rule(rule_id, level, summary, evidence, loses=loses, only_with=WITH_UPSTREAM, split_from=split_from)(
            on_both_sides
        )

    return register


def unless(gap: Gap | None) -> Verdict:
    return Fail(gap.path, gap.expected, gap.actual) if gap else PASS


def no_place(gateway: GatewayExchange) -> Unsupported:
    return Unsupported(f"{gateway.protocol.name} has no place for it")
