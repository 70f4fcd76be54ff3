"""How pytest's options choose cases."""

import re
import shlex

import pytest

from msgconform._common.errors import MsgconformError
from msgconform.harness.cases.base import GATEWAY_AREA, Case
from msgconform.harness.run.driver import NEEDS_UPSTREAM
from msgconform.harness.target.settings import Settings

_FLAGS = {"lf": "--lf", "stepwise": "--stepwise"}


def check_selection(config: pytest.Config, settings: Settings) -> None:
    """Refuses a choice that cannot select anything, before a request is sent."""
    if not settings.upstream and config.option.markexpr.strip() == GATEWAY_AREA:
        raise MsgconformError(NEEDS_UPSTREAM)


def is_asked_for(case: Case, config: pytest.Config) -> bool:
    """A costly case runs only when it is named."""
    return not case.is_costly or not set(re.findall(r"\w+", config.option.markexpr)).isdisjoint(case.markers)


def describe_selection(config: pytest.Config, *, collects_suite: bool) -> str:
    """As it would be typed."""
    option = config.option
    words = [] if collects_suite else list(option.file_or_dir)
    given = [("-m", option.markexpr), ("-k", option.keyword)]
    for name, value in [*given, *(("--deselect", prefix) for prefix in option.deselect or ())]:
        words += [name, value.strip()] if value.strip() else []
    return shlex.join([*words, *(flag for name, flag in _FLAGS.items() if getattr(option, name, False))])
