"""The mock's own matcher of a schema's patterns."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msgconform.mock_server.model.filling.pattern_matching import is_match
from msgconform.mock_server.model.filling.pattern_syntax import parse_pattern
from msgconform.mock_server.model.filling.step_budget import StepBudget

ATOMS = st.sampled_from(["a", "b", ".", "[^a]", "[a-b1]", r"\d", r"\W", "^", "$", r"\b", "(?<=a)", "(?<!b1)"])
WRAPPINGS = st.sampled_from(
    ["({})*", "({})+?", "({})?", "({}){{2}}", "({}){{1,2}}", "(?={})", "(?!{})", "(?i:{})"]
)
PATTERNS = st.recursive(
    ATOMS,
    lambda inner: (
        st.builds(str.format, WRAPPINGS, inner)
        | st.builds(str.join, st.sampled_from(["", "|"]), st.tuples(inner, inner))
    ),
    max_leaves=6,
)


def matches(pattern, text):
    return is_match(parse_pattern(pattern, StepBudget()), text, StepBudget())


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(PATTERNS)
def test_it_agrees_with_re(pattern):
    for text in ("", "a", "ab", "b1a", "aAB", "ba-b", "aab1 1"):
        assert matches(pattern, text) == bool(re.search(pattern, text)), text


@pytest.mark.parametrize(
    ("pattern", "matching", "other"),
    [
        (r"^\p{Lu}\P{L}[\p{Han}\d]$", "\u00c9-\u4e16", "\u00e9-\u4e16"),
        (r"^(?<part>a|b)-\k<part>$", "b-b", "a-b"),
        (r"^(a*)b\1$", "aabaa", "aaba"),
        (r"^[\w-.]+$", "a-b.c", "a/b"),
        (r"^\u{1F600}\cJ[^]$", "\U0001f600\n\n", "\U0001f600\n"),
        (r"^\w$", "e", "\u00e9"),
        ("^a$", "a", "a\n"),
        ("(?m)^a$", "b\na\n", "ba"),
        ("(?<=^a+)b", "aab", "cab"),
        ("^[(]{40}$", "(" * 40, "("),
    ],
)
def test_javascript_syntax_and_meaning(pattern, matching, other):
    assert (matches(pattern, matching), matches(pattern, other)) == (True, False)


@pytest.mark.parametrize("pattern", ["(", "a{2,1}", "[z-a]", "a{99999999999}", r"\u{110000}"])
def test_a_malformed_pattern(pattern):
    assert parse_pattern(pattern, StepBudget()) is None
