"""The cases, in the order they run. Invalid requests come last, in case one upsets the server."""

from importlib import import_module

from msgconform.harness.cases.base import REGISTERED, Case

AREAS = (
    *("basics", "requests", "stream", "stop", "tools", "prompt", "thinking", "output", "citations", "cache"),
    *("count", "models", "files", "claude_code", "sdk", "timing", "generated", "promises", "fixtures"),
    *("inputs", "hosted", "batches", "auth", "refusals", "long", "overflow", "gateway"),
)
MARKERS = (*AREAS, "quick", "costly", "all")
_MODULES = (
    *("replay", "placements", "fields", "stream", "stop", "tools", "tool_values", "prompt", "attachments"),
    *("thinking", "output", "citations", "cache", "count", "resources", "claude_code", "sdk", "vercel_ai"),
    *("timing", "generated", "promises", "hosted", "auth", "refusals", "overflow"),
    *("real_inputs", "other_layers", "long_session", "large_limit"),
)
for _module in _MODULES:
    import_module(f"{__name__}.{_module}")
for _module in ("content", "providers", "flow", "failures"):
    import_module(f"msgconform.harness.gateway.cases.{_module}")


def in_running_order(cases: list[Case]) -> list[Case]:
    return sorted(cases, key=lambda case: AREAS.index(case.area))


CASES = in_running_order(REGISTERED)
