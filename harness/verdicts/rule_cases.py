"""Which cases judge a rule. Rules see every exchange, so this is measured, by scripts/rule_cases.py."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from msgconform.harness.exchange.patterns import matches_any

TABLE = Path(__file__).with_suffix(".json")
# These compare exchanges of different cases, so the case that gets the blame depends on which others ran.
ACROSS_CASES = ("http.request-id-unique", "message.id-unique")


@cache
def _table() -> dict[str, list[str]]:
    groups = json.loads(TABLE.read_bytes())
    return {rule_id: group["cases"].split() for group in groups for rule_id in group["rules"].split()}


def cases_for(rule_id: str) -> Sequence[str]:
    """Patterns of case ids. A rule that no sound server exercises may meet its defect in any case."""
    return _table().get(rule_id, ["*"])


def is_bundled(case_id: str) -> bool:
    return ".py::" not in case_id and not case_id.startswith("fixtures::")


def can_judge(case_id: str, rule_id: str) -> bool:
    """Nothing is known of a user's own tests and fixtures, so they may judge any rule."""
    return not is_bundled(case_id) or matches_any(case_id, cases_for(rule_id))
