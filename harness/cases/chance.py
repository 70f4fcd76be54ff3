"""One sample of a model's output decides nothing. A sound server pays for none of these repeats."""

from collections.abc import Callable

from msgconform.harness.cases.parts import without
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.rules import RULES
from msgconform.harness.rules.base import SAMPLES, Fail
from msgconform.harness.rules.tools import undeclared_names
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json


def breaks(parsed: ParsedExchange, *rule_ids: str) -> bool:
    return any(isinstance(verdict, Fail) for one in rule_ids for verdict in RULES[one].check(parsed))


def unless_by_chance(
    session: Session, sample: Callable[[int], ParsedExchange], *rule_ids: str
) -> ParsedExchange:
    """Takes samples while they break these rules, which must go by the purpose. Only the last one counts."""
    for number in range(SAMPLES - 1):
        if not breaks(parsed := sample(number), *rule_ids):
            return parsed
        session.amend(parsed, purpose=None)
    return sample(SAMPLES - 1)


def confirm_names(session: Session, feature: str, body: Json, parsed: ParsedExchange) -> None:
    """A model may misspell a tool's name once. At temperature 0 it would do so again."""
    replies = [parsed]
    while len(replies) < SAMPLES and undeclared_names(replies[-1]):
        replies.append(session.ask(feature, without(body, "temperature"), against=list(replies)))
