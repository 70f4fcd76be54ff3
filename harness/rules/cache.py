"""Prompt caching: what is read, what is written, and how both are counted."""

from functools import partial

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import (
    GATEWAY_DOCS,
    MUST,
    SHOULD,
    Inconclusive,
    Verdicts,
    at_end,
    expect,
    rule,
)
from msgconform.harness.rules.comparisons import is_near
from msgconform.harness.wire.values import as_object

_EVIDENCE = "prompt caching docs; recordings of the real API"
# A case sends what the model's own minimum asks for, unless the context window is too small.
_USUAL_MINIMUM = 1024
_HITS = {
    "prefix": ("hit-reported", "A long marked prefix that is sent again is read from the cache.", _EVIDENCE),
    "history": ("follows-history", "The next turn of a conversation reads the earlier ones.", _EVIDENCE),
    "tools": ("marked-tools", "A marker on a tool caches the tool definitions.", _EVIDENCE),
    "schema": (
        "schema-order-kept",
        "A marked tool with many parameters is cached as one without is.",
        _EVIDENCE,
    ),
    "automatic": ("automatic", "A top-level cache_control reads a cached conversation.", _EVIDENCE),
    "system-role": (
        "system-role-in-place",
        "A system message stays where it is, so the turns before it are still read from the cache.",
        GATEWAY_DOCS,
    ),
    "attribution": (
        "attribution-ignored",
        "Claude Code's first system block, which changes with each request, does not defeat the cache.",
        GATEWAY_DOCS,
    ),
}


def has_hit(parsed: ParsedExchange) -> bool:
    """The cached part is nearly all of a case's prompt, or half where a server counts it twice."""
    return parsed.cache_read > (parsed.input_tokens or 0) * 0.4


def _hits(part: str, parsed: ParsedExchange) -> Verdicts:
    first = parsed.compared(Purpose.CACHE_READ)
    if not (
        first and first.input_tokens and parsed.input_tokens and part in (parsed.intent.part or "").split()
    ):
        return
    if first.input_tokens < _USUAL_MINIMUM and not has_hit(parsed):
        yield Inconclusive(f"the prompt has {first.input_tokens} tokens, which may be too few to cache")
    else:
        expected = f"cache_read_input_tokens near {first.input_tokens}"
        yield expect(has_hit(parsed), at_end(parsed, "usage"), expected, brief(parsed.usage))


for _part, (_name, _summary, _evidence) in _HITS.items():
    rule(f"cache.{_name}", SHOULD, _summary, _evidence)(partial(_hits, _part))


@rule(
    "cache.counts-disjoint",
    MUST,
    "Tokens that are written to or read from the cache are not in input_tokens too.",
    _EVIDENCE,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    is_same_prompt = parsed.intent.purpose is Purpose.CACHE_WRITE or parsed.intent.part == "prefix"
    unmarked = parsed.earlier[0].input_tokens if parsed.earlier and is_same_prompt else None
    if unmarked and parsed.input_tokens and (parsed.cache_read or parsed.cache_written):
        expected = f"input and cache counts that add up to {unmarked}, as without a marker"
        yield expect(is_near(parsed.input_tokens, unmarked), "usage", expected, brief(parsed.usage))


@rule(
    "cache.changed-prefix-misses",
    MUST,
    "A prompt whose first words have changed is not read from the cache.",
    _EVIDENCE,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if (warm := parsed.compared(Purpose.CACHE_MISS)) and has_hit(warm) and parsed.input_tokens:
        yield expect(not has_hit(parsed), "usage", "next to no cache_read_input_tokens", brief(parsed.usage))


@rule(
    "cache.lifetime-attributed", SHOULD, "What only 1h markers wrote is counted as written for 1h.", _EVIDENCE
)
def _(parsed: ParsedExchange) -> Verdicts:
    body, parts = parsed.exchange.request.body or b"", as_object(parsed.usage.get("cache_creation"))
    are_all_long = 0 < body.count(b'"1h"') == body.count(b'"ephemeral"')
    if parts and parsed.cache_written and are_all_long and not parsed.has_server_side_work:
        expected = f"ephemeral_1h_input_tokens {parsed.cache_written}"
        yield expect(parts.get("ephemeral_1h_input_tokens"), "usage.cache_creation", expected, brief(parts))
