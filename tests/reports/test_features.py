import fnmatch

import pytest

from msgconform.harness.rules import RULES
from msgconform.reports.features import FEATURES, feature_rows
from tests.reports.results import result, rule


@pytest.mark.parametrize(
    ("status", "reason", "support"),
    [
        ("pass", "", "works"),
        ("skipped", "no case that ran exercises it", "partly verified"),
        ("inconclusive", "no reply had what this rule looks at", "partly verified"),
        ("inconclusive", f"needs {RULES['stream.error-event-shape'].needs}", "works"),
    ],
)
def test_a_feature_with_an_unjudged_must_rule_does_not_plainly_work(status, reason, support):
    proofs = map(rule, ["accepts.streaming", "http.stream-body", "stream.ends-with-message-stop"])
    rows = feature_rows(result(*proofs, rule("stream.block-stopped", status, text=reason)))
    assert next(row.support for row in rows if row.name == "Streaming") == support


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
