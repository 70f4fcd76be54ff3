"""Prompt caching: what is read, what is written, and how both are counted."""

from functools import partial

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import (
    GATEWAY_DOCS,
    MUST,
    SHOULD,
    Undecided,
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


def has_hit(seen: Seen) -> bool:
    """The cached part is nearly all of a case's prompt, or half where a server counts it twice."""
    return seen.cache_read > (seen.input_tokens or 0) * 0.4


def _hits(part: str, seen: Seen) -> Verdicts:
    first = seen.compared(Purpose.CACHE_READ)
    if not (first and first.input_tokens and seen.input_tokens and seen.probe.part == part):
        return
    if first.input_tokens < _USUAL_MINIMUM and not has_hit(seen):
        yield Undecided(f"the prompt has {first.input_tokens} tokens, which may be too few to cache")
    else:
        expected = f"cache_read_input_tokens near {first.input_tokens}"
        yield expect(has_hit(seen), at_end(seen, "usage"), expected, brief(seen.usage))


for _part, (_name, _summary, _evidence) in _HITS.items():
    rule(f"cache.{_name}", SHOULD, _summary, _evidence)(partial(_hits, _part))


@rule(
    "cache.counts-disjoint",
    MUST,
    "Tokens that are written to or read from the cache are not in input_tokens too.",
    _EVIDENCE,
    loses="the true token counts",
)
def _(seen: Seen) -> Verdicts:
    is_same_prompt = seen.probe.purpose is Purpose.CACHE_WRITE or seen.probe.part == "prefix"
    unmarked = seen.earlier[0].input_tokens if seen.earlier and is_same_prompt else None
    if unmarked and seen.input_tokens and (seen.cache_read or seen.cache_written):
        expected = f"input and cache counts that add up to {unmarked}, as without a marker"
        yield expect(is_near(seen.input_tokens, unmarked), "usage", expected, brief(seen.usage))


@rule(
    "cache.changed-prefix-misses",
    MUST,
    "A prompt whose first words have changed is not read from the cache.",
    _EVIDENCE,
    loses="the true token counts",
)
def _(seen: Seen) -> Verdicts:
    if (warm := seen.compared(Purpose.CACHE_MISS)) and has_hit(warm) and seen.input_tokens:
        yield expect(not has_hit(seen), "usage", "next to no cache_read_input_tokens", brief(seen.usage))


@rule(
    "cache.lifetime-attributed", SHOULD, "What only 1h markers wrote is counted as written for 1h.", _EVIDENCE
)
def _(seen: Seen) -> Verdicts:
    body, parts = seen.exchange.request.body or b"", as_object(seen.usage.get("cache_creation"))
    are_all_long = 0 < body.count(b'"1h"') == body.count(b'"ephemeral"')
    if parts and seen.cache_written and are_all_long and not seen.has_server_side_work:
        expected = f"ephemeral_1h_input_tokens {seen.cache_written}"
        yield expect(parts.get("ephemeral_1h_input_tokens"), "usage.cache_creation", expected, brief(parts))
