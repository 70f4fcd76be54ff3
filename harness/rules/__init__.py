"""The rule catalogue. Rules are listed, and failures printed, in this order of areas: causes first."""

from importlib import import_module

from msgconform.harness.rules.base import REGISTERED, Rule

_MODULES = (
    "features",
    "http",
    "framing",
    "order",
    "deltas",
    "message",
    "stop",
    "tools",
    "usage",
    "comparisons",
    "errors",
    "refusals",
    "endpoints",
)
for _module in _MODULES:
    import_module(f"{__name__}.{_module}")

_AREAS = "accepts http sse stream message stop tool thinking usage prompt error auth refuses count models"
RULES: dict[str, Rule] = dict(
    sorted(REGISTERED.items(), key=lambda entry: _AREAS.split().index(entry[0].partition(".")[0]))
)
