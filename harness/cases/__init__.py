"""The cases, in the order they run. Invalid requests come last, in case one upsets the server."""

from importlib import import_module

from msgconform.harness.cases.base import REGISTERED, Case

AREAS = ("requests", "stream", "stop", "tools", "prompt", "thinking", "auth", "refusals")
for _module in ("replay", "stream", "stop", "tools", "prompt", "thinking", "auth"):
    import_module(f"{__name__}.{_module}")

CASES: list[Case] = sorted(REGISTERED, key=lambda case: AREAS.index(case.area))
