"""Why a client has its fitness, in one sentence for someone who knows no rule."""

from collections.abc import Mapping, Sequence

from msgconform._common.text import counted
from msgconform.harness.verdicts.readiness.harm import Harm
from msgconform.reports.defects import entry_for, title_of
from msgconform.reports.result import Fitness, Level, Readiness, RuleResult, Status


def reason_for(
    client: Readiness, rules: Mapping[str, RuleResult], harms: Mapping[str, Sequence[Harm]]
) -> str:
    if client.fitness is Fitness.BREAKS:
        first = client.broken_by[0]
        return _why_it_breaks(rules[first], harms.get(first, ()))
    if client.fitness is Fitness.LIMITED:
        return _why_limited([rules[one] for one in client.limited_by], harms)
    if client.fitness is Fitness.UNKNOWN:
        return _why_unknown([rules[one] for one in client.not_judged])
    return "Everything that it needs was tried, and nothing that would harm it fails."


def _why_it_breaks(rule: RuleResult, harms: Sequence[Harm]) -> str:
    if entry_for(rule.id).is_setting:
        return f"{title_of(rule)}; that is a setting, and it needs {harms[0].finding.expected}."
    if rule.area == "sdk":
        return f"{title_of(rule)}."
    return f"{title_of(rule)}, which makes it fail an ordinary session."


def _why_limited(rules: Sequence[RuleResult], harms: Mapping[str, Sequence[Harm]]) -> str:
    def setting_for(rule: RuleResult) -> str:
        return next((harm.fallback.setting for harm in harms.get(rule.id, ()) if harm.fallback), "")

    first = min(rules, key=lambda rule: (not setting_for(rule), rule.level is not Level.MUST, not rule.loses))
    condition = f" if you {setting_for(first)}" if setting_for(first) else ""
    more = f", with {counted(len(rules) - 1, 'more limit')}" if len(rules) > 1 else ""
    return f"{title_of(first)}, but text, streams and tool loops should work{condition}{more}."


def _why_unknown(rules: Sequence[RuleResult]) -> str:
    missing = f"The run did not judge {counted(len(rules), 'rule')} that it needs"
    hindered = next((rule.reason for rule in rules if rule.status is Status.INCONCLUSIVE), None)
    return f"{missing}: {hindered}." if hindered else f"{missing}."
