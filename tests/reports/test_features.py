import fnmatch

import pytest

from msgconform.harness.rules import RULES
from msgconform.reports.features import FEATURES, feature_rows
from tests.reports.results import result, rule


def test_every_pattern_names_a_rule():
    patterns = [
        word for one in FEATURES for word in f"{one.accepted_by} {one.proved_by} {one.details}".split()
    ]
    assert [pattern for pattern in patterns if not fnmatch.filter(RULES, pattern)] == []


@pytest.mark.parametrize(
    ("accepted", "honoured", "detail", "support"),
    [
        ("pass", "pass", "pass", "works"),
        ("inconclusive", "pass", "unsupported", "works"),
        ("pass", "pass", "fail", "works with limits"),
        ("pass", "fail", "pass", "broken"),
        ("pass", "waived", "pass", "broken"),
        ("pass", "inconclusive", "pass", "not verified"),
        ("fail", "inconclusive", "skipped", "refused"),
        ("unsupported", "inconclusive", "skipped", "unsupported"),
        ("skipped", "skipped", "skipped", "not tested"),
    ],
)
def test_a_feature_works_only_if_it_is_honoured(accepted, honoured, detail, support):
    statuses = {"accepts.cache-control": accepted, "cache.hit-reported": honoured, "cache.automatic": detail}
    rows = feature_rows(result(*(rule(name, status, "should") for name, status in statuses.items())))
    assert next(row.support for row in rows if row.name == "Prompt caching") == support
