"""Why a client has its predicted fitness, in one sentence for someone who knows no rule."""

from collections.abc import Mapping, Sequence

from msgconform.reports.defects import entry_for, title_of
from msgconform.reports.result import Fitness, Level, Readiness, RuleResult, Status


def reason_for(client: Readiness, rules: Mapping[str, RuleResult], remedies: Mapping[str, str]) -> str:
    """`remedies` says, by the id of a rule, what the user has to set for the client to get around it."""

    def named(ids: Sequence[str]) -> list[RuleResult]:
        # A stored result may name rules that it does not hold.
        return [rules[one] for one in ids if one in rules]

    if client.fitness is Fitness.WORKS:
        return "Everything that it needs was tried, and nothing that would harm it fails."
    if client.fitness is Fitness.UNKNOWN:
        return _why_unknown(named(client.not_judged))
    if client.fitness is Fitness.BREAKS and (grounds := named(client.broken_by)):
        return _why_it_breaks(grounds[0])
    if client.fitness is Fitness.LIMITED and (grounds := named(client.limited_by)):
        return _why_limited(grounds, remedies)
    return "The result does not say why."


def _why_it_breaks(rule: RuleResult) -> str:
    if entry_for(rule.id).is_setting and (findings := rule.findings or rule.waived):
        return f"{title_of(rule)}; that is a setting, and it needs {findings[0].expected}."
    if rule.area == "sdk":
        return f"{title_of(rule)}."
    return f"{title_of(rule)}, which makes it fail an ordinary session."


def _why_limited(rules: Sequence[RuleResult], remedies: Mapping[str, str]) -> str:
    """Gives no count of the limits, since one defect may break many rules."""
    first = min(rules, key=lambda one: (not remedies.get(one.id), one.level is not Level.MUST, not one.loses))
    condition = f" if you {remedy}" if (remedy := remedies.get(first.id)) else ""
    others = " and other limits" if len(rules) > 1 else ""
    return f"{title_of(first)}; despite this{others}, text, streams and tool loops should work{condition}."


def _why_unknown(rules: Sequence[RuleResult]) -> str:
    hindered = next((rule.reason for rule in rules if rule.status is Status.INCONCLUSIVE), None)
    return "The run did not judge all that it needs" + (f" ({hindered})." if hindered else ".")
