"""How good each standing looks, so that every format colours it alike."""

from enum import StrEnum

from msgconform.reports.features import Support
from msgconform.reports.result import Fitness, Level, Result, RuleResult, Status

Standing = Fitness | Support | Status


class Tone(StrEnum):
    GOOD = "good"
    MIXED = "mixed"
    BAD = "bad"
    ABSENT = "absent"
    UNKNOWN = "unknown"


_STANDINGS = {
    Tone.GOOD: (Fitness.WORKS, Support.WORKS, Status.PASS),
    Tone.MIXED: (Fitness.LIMITED, Support.LIMITED, Status.WAIVED),
    Tone.BAD: (Fitness.BREAKS, Support.BROKEN, Support.REFUSED, Status.FAIL),
    Tone.ABSENT: (Support.UNSUPPORTED, Status.UNSUPPORTED),
}


def tone_of(standing: Standing) -> Tone:
    return next((tone for tone, standings in _STANDINGS.items() if standing in standings), Tone.UNKNOWN)


def rule_tone(rule: RuleResult) -> Tone:
    return Tone.MIXED if rule.is_broken and rule.level is not Level.MUST else tone_of(rule.status)


def run_tone(result: Result) -> Tone:
    if not result.passed:
        return Tone.BAD
    if result.selection:
        return Tone.UNKNOWN
    return Tone.MIXED if result.broken_count(Level.MUST) else Tone.GOOD
