"""How pytest's options choose cases."""

import re
import shlex

import pytest

from msgconform._common.errors import MsgconformError
from msgconform.harness.cases import CASES
from msgconform.harness.cases.base import GATEWAY_AREA, Case
from msgconform.harness.rules import GATEWAY_RULES, RULES, no_such_rule
from msgconform.harness.run.driver import NEEDS_UPSTREAM, suite_for
from msgconform.harness.run.preflight import PREFLIGHT
from msgconform.harness.target.settings import Settings
from msgconform.harness.verdicts.rule_cases import can_judge

_FLAGS = {"lf": "--lf", "stepwise": "--stepwise"}


def check_selection(config: pytest.Config, settings: Settings) -> None:
    """Refuses a choice that cannot select anything, before a request is sent."""
    keyword = config.option.keyword.strip().lower()
    if not settings.upstream and (config.option.markexpr.strip() == GATEWAY_AREA or keyword in GATEWAY_RULES):
        raise MsgconformError(NEEDS_UPSTREAM)
    areas, case_ids = (
        {rule.area for rule in RULES.values()},
        [case.id.lower() for case in suite_for(settings)],
    )
    for word in _words(config.option.keyword):
        is_like_a_rule = "." in word and word.partition(".")[0] in areas
        if is_like_a_rule and word not in RULES and not any(word in case_id for case_id in case_ids):
            raise MsgconformError(f"-k: {no_such_rule(word)}")


def rules_named_for(case: Case, config: pytest.Config) -> list[str]:
    """The rules in -k that this case judges. Only whole ids count, or `-k stream` would take most cases."""
    return [word for word in _words(config.option.keyword) if word in RULES and can_judge(case.id, word)]


def is_asked_for(case: Case, config: pytest.Config) -> bool:
    """A costly case runs only when -m names it, or -k a rule that no other case judges."""
    if not case.is_costly or not set(_words(config.option.markexpr)).isdisjoint(case.markers):
        return True
    ordinary = [one.id for one in (PREFLIGHT, *CASES) if not one.is_costly and one.area != GATEWAY_AREA]
    return any(
        not any(can_judge(one, rule_id) for one in ordinary) for rule_id in rules_named_for(case, config)
    )


def _words(expression: str) -> list[str]:
    return re.findall(r"[^\s()]+", expression.lower())


def describe_selection(config: pytest.Config, *, collects_suite: bool) -> str:
    """As it would be typed."""
    option = config.option
    words = [] if collects_suite else list(option.file_or_dir)
    given = [("-m", option.markexpr), ("-k", option.keyword)]
    for name, value in [*given, *(("--deselect", prefix) for prefix in option.deselect or ())]:
        words += [name, value.strip()] if value.strip() else []
    return shlex.join([*words, *(flag for name, flag in _FLAGS.items() if getattr(option, name, False))])
