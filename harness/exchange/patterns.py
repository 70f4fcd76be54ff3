"""Ids of rules and cases, as patterns with `*` name them."""

from collections.abc import Iterable
from fnmatch import fnmatchcase


def matches_any(name: str, patterns: Iterable[str]) -> bool:
    # A parametrised test has brackets in its id, which a pattern would read as a set.
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)
