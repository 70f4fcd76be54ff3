"""The rule catalogue. Rules are listed, and failures printed, in this order of areas: causes first."""

from fnmatch import fnmatchcase
from importlib import import_module

from msgconform.harness.rules.base import REGISTERED, Rule

_MODULES = (
    *("features", "http", "framing", "order", "deltas", "message", "stop", "tools", "schema_fit", "thinking"),
    *("usage", "integrity", "comparisons", "prompt", "cache", "citations", "hosted", "timing", "errors"),
    *("refusals", "overflow", "window", "endpoints", "stored", "sdk"),
)
for _module in _MODULES:
    import_module(f"{__name__}.{_module}")

_AREAS = (
    *(
        "accepts",
        "http",
        "sse",
        "stream",
        "message",
        "stop",
        "tool",
        "thinking",
        "output",
        "citation",
        "hosted",
    ),
    *(
        "cache",
        "usage",
        "prompt",
        "timing",
        "overflow",
        "error",
        "auth",
        "refuses",
        "count",
        "models",
        "batch",
    ),
    *("file", "sdk", "promise", "fixture"),
)
# These show that something is wrong, where another rule may say what.
_SYMPTOMS = (
    "*-as-unstreamed",
    "accepts.*round-trip",
    "accepts.own-reply",
    "accepts.generated",
    "*.claude-code-*",
    "sdk.*",
    "promise.*",
    "fixture.*",
)


def _rank(rule: Rule) -> tuple[bool, int]:
    return any(fnmatchcase(rule.id, pattern) for pattern in _SYMPTOMS), _AREAS.index(rule.area)


RULES: dict[str, Rule] = {rule.id: rule for rule in sorted(REGISTERED.values(), key=_rank)}
