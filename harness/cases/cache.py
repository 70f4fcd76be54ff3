"""A long prompt, cold and warm."""

import secrets

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import MARKED, assistant, streamed, text, user
from msgconform.harness.exchange import Purpose
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober
from msgconform.harness.rules.cache import has_hit
from msgconform.harness.seen import Seen

# A name that we do not know may stand for the Claude model with the highest minimum.
_HIGHEST_MINIMUM = 4096
_MARGIN = 100
_HELLO = "Say hello."


def _fresh_text(prober: Prober) -> str:
    """Long enough to cache, and in no cache yet, however often the suite has run."""
    least = (prober.facts.claude_model or {}).get("min_cache_tokens") or _HIGHEST_MINIMUM
    return (
        f"{secrets.randbelow(10**12):012} {parts.plain_words(prober.facts.words_that_fit(least + _MARGIN))}."
    )


@case("cache", "cache.*", "accepts.long-cache", "accepts.automatic-caching")
def cold_and_warm(prober: Prober) -> None:
    prefix = text(_fresh_text(prober))
    unmarked = prober.reply_to("system-blocks", prober.brief(system=[prefix]))
    body = prober.brief(system=[prefix | MARKED])
    written = prober.reply_to("cache-control", body, Purpose.CACHE_WRITE, [unmarked])
    warm = prober.reply_to("cache-control", streamed(body), Purpose.CACHE_READ, [unmarked, written], "prefix")
    for_an_hour = {"cache_control": {"type": "ephemeral", "ttl": "1h"}}
    if not has_hit(warm):
        prober.ask("long-cache", prober.brief(system=[text("Be brief.") | for_an_hour]))
        prober.ask("automatic-caching", prober.brief() | MARKED)
        raise Blocked("the server reports no cache hit")
    changed = prober.brief(system=[text(_fresh_text(prober)) | for_an_hour])
    prober.ask("long-cache", changed, Purpose.CACHE_MISS, [warm])
    previous: list[Seen] = []
    for nonce in ("1a2b3", "c4d5e"):
        line = text(f"x-anthropic-billing-header: cc_version=2.1.358.0; cc_entrypoint=cli; cch={nonce};")
        attributed = prober.brief(system=[line, prefix | MARKED])
        previous = [prober.reply_to("cache-control", attributed, Purpose.CACHE_READ, previous, "attribution")]
    _follow_a_conversation(prober)


def _follow_a_conversation(prober: Prober) -> None:
    long = text(_fresh_text(prober))
    first = [prober.reply_to("cache-control", prober.brief([user([long | MARKED])]))]
    turns = [user([long]), assistant("Noted.")]
    second = prober.brief([*turns, user([text(_HELLO) | MARKED])])
    if not has_hit(prober.reply_to("cache-control", second, Purpose.CACHE_READ, first, "history")):
        raise Blocked("a conversation is not read from the cache")
    with prober.attempt("cache.automatic"):
        automatic = prober.brief([*turns, user("Say goodbye.")]) | MARKED
        prober.reply_to("automatic-caching", automatic, Purpose.CACHE_READ, first, "automatic")
    with prober.attempt("cache.system-role-in-place"):
        reminded = prober.brief([*turns, user(_HELLO), parts.system([text("Be brief.") | MARKED])])
        prober.reply_to("system-role", reminded, Purpose.CACHE_READ, first, "system-role")
