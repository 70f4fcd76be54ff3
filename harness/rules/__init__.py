"""The rule catalogue. Rules are listed, and failures printed, in this order of areas: causes first."""

from collections.abc import Collection
from difflib import get_close_matches
from importlib import import_module
from pkgutil import iter_modules

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.patterns import matches_any
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.gateway.comparison.exchange import gateway_exchange_of
from msgconform.harness.rules.base import REGISTERED, Rule
from msgconform.reports.result import GATEWAY_AREAS

# Only their order, which is that of the rules within an area. Other modules and areas come after.
_MODULES = (
    *("features", "http", "framing", "order", "deltas", "message", "stop", "tools", "schema_fit", "thinking"),
    *("usage", "integrity", "comparisons", "prompt", "cache", "citations", "hosted", "timing", "errors"),
    *("refusals", "overflow", "window", "endpoints", "stored", "sdk"),
)
_GATEWAY_MODULES = (
    "forward_content",
    "forward_fields",
    "forward_additions",
    "providers",
    "relay",
    "failures",
    "flow",
)
for _module in (*_MODULES, *(found.name for found in iter_modules(__path__))):
    import_module(f"{__name__}.{_module}")
for _module in _GATEWAY_MODULES:
    import_module(f"msgconform.harness.gateway.rules.{_module}")

_AREAS = (
    *("forward", "failure", "accepts", "http", "sse", "stream", "relay", "quirk", "message", "stop", "tool"),
    *("thinking", "output", "citation", "hosted", "cache", "usage", "prompt", "flow", "timing", "overflow"),
    *("error", "auth", "refuses", "count", "models", "batch", "file", "sdk", "promise", "fixture"),
)
# These show that something is wrong, where another rule may say what.
_SYMPTOMS = (
    "*-as-unstreamed",
    "accepts.*round-trip",
    "accepts.own-reply",
    "accepts.generated",
    "*.claude-code-*",
    "accepts.vercel-ai-session",
    "sdk.*",
    "promise.*",
    "fixture.*",
)


def _rank(rule: Rule) -> tuple[bool, int]:
    return matches_any(rule.id, _SYMPTOMS), (*_AREAS, rule.area).index(rule.area)


RULES: dict[str, Rule] = {rule.id: rule for rule in sorted(REGISTERED.values(), key=_rank)}
GATEWAY_RULES = {rule_id: rule for rule_id, rule in RULES.items() if rule.area in GATEWAY_AREAS}


def _without(left_out: Collection[str]) -> dict[str, Rule]:
    return {rule_id: rule for rule_id, rule in RULES.items() if rule_id not in left_out}


_FROM_THE_FRONT = _without(GATEWAY_RULES)
_ABOUT_AN_ERROR_EVENT = ("sse.event-named", "sse.name-matches-type", "stream.error-event-shape")
_AFTER_A_BREAK = _without(_FROM_THE_FRONT.keys() - _ABOUT_AN_ERROR_EVENT)
_WITHOUT_COUNTS = _without(("usage.input-counted", "usage.output-counted", "usage.cumulative"))


def rules_for(parsed: ParsedExchange) -> dict[str, Rule]:
    """All that can apply, save those that would blame a gateway for what its backend did or cannot do."""
    if not (backend_exchanges := parsed.exchange.backend_exchanges):
        return _FROM_THE_FRONT
    if backend_exchanges[-1].broke_off or parsed.intent.purpose is Purpose.HANG_UP:
        return _AFTER_A_BREAK
    if (parsed.intent.purpose, parsed.intent.part) == (Purpose.QUIRK, "missing-usage"):
        return _WITHOUT_COUNTS
    gateway = gateway_exchange_of(parsed)
    return _without(excused) if gateway and (excused := list(gateway.excused_rules())) else RULES


def no_such_rule(name: str) -> str:
    near = get_close_matches(name.strip().lower(), RULES, n=3)
    advice = f"did you mean {' or '.join(near)}?" if near else "`msgconform rules` lists them"
    return f"there is no rule {name!r}; {advice}"
