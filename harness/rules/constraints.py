"""A reply may keep to a constraint because the server enforced it, or because the model happened to."""

from collections.abc import Callable

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import PASS, Inconclusive, Verdict


def enforced(parsed: ParsedExchange, is_broken_by: Callable[[ParsedExchange], object]) -> Verdict:
    """For a reply that keeps to it. The suite's own request passes only if, without it, the model did not."""
    free = parsed.compared(Purpose.CONSTRAINED)
    if parsed.intent.feature is None or (free and is_broken_by(free)):
        return PASS
    return Inconclusive("the model does so without the constraint too, so the server may be ignoring it")
