"""Ids of rules and cases, as patterns with `*` name them."""

import re
from collections.abc import Iterable
from fnmatch import translate
from functools import lru_cache


def matches_any(name: str, patterns: Iterable[str]) -> bool:
    listed = tuple(patterns)
    if not listed:
        return False  # Joined, no patterns would match everything.
    # A parametrised test has brackets in its id, which a pattern would read as a set.
    return name in listed or _any_of(listed).match(name) is not None


@lru_cache(maxsize=1024)
def _any_of(patterns: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(map(translate, patterns)))
