"""A long prompt, cold and warm."""

import secrets

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import MARKED, assistant, streamed, text, user
from msgconform.harness.exchange import Purpose
from msgconform.harness.live.facts import Facts
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober
from msgconform.harness.rules.cache import has_hit
from msgconform.harness.seen import Seen
from msgconform.harness.wire.values import Json

_USUAL_MINIMUM, _HIGHEST_MINIMUM = 1024, 4096
_MARGIN = 100
# A server that reads the shorter prompt more slowly runs a local model, which has no minimum.
_HOSTED_SECONDS = 5.0
_HELLO = "Say hello."


def _lengths(facts: Facts) -> list[int]:
    """In words. A name that we do not know may stand for the Claude model with the highest minimum."""
    known = (facts.claude_model or {}).get("min_cache_tokens")
    minimums = [known] if known else [_USUAL_MINIMUM, _HIGHEST_MINIMUM]
    return sorted({facts.words_that_fit(minimum + _MARGIN) for minimum in minimums})


def _cost(facts: Facts) -> int:
    """Three requests of each length and nine more of the last, at two tokens a word by our count."""
    lengths = _lengths(facts)
    return 2 * (3 * sum(lengths) + 9 * lengths[-1]) + 4000


def _fresh_text(length: int) -> Json:
    """In no cache yet, however often the suite has run."""
    return text(f"{secrets.randbelow(10**12):012} {parts.plain_words(length)}.")


def _warm_up(prober: Prober) -> tuple[int, Json, Seen]:
    for length in (lengths := _lengths(prober.facts)):
        prefix = _fresh_text(length)
        unmarked = prober.reply_to("system-blocks", prober.brief(system=[prefix]))
        body = prober.brief(system=[prefix | MARKED])
        written = prober.reply_to("cache-control", body, Purpose.CACHE_WRITE, [unmarked])
        warm = prober.reply_to(
            "cache-control", streamed(body), Purpose.CACHE_READ, [unmarked, written], "prefix"
        )
        if has_hit(warm) or length == lengths[-1] or unmarked.seconds > _HOSTED_SECONDS:
            break
        prober.amend(warm, purpose=None)
    return length, prefix, warm


@case("cache", "cache.*", "accepts.long-cache", "accepts.automatic-caching", cost=_cost)
def cold_and_warm(prober: Prober) -> None:
    length, prefix, warm = _warm_up(prober)
    for_an_hour = {"cache_control": {"type": "ephemeral", "ttl": "1h"}}
    if not has_hit(warm):
        prober.ask("long-cache", prober.brief(system=[text("Be brief.") | for_an_hour]))
        prober.ask("automatic-caching", prober.brief() | MARKED)
        raise Blocked("the server reports no cache hit")
    changed = prober.brief(system=[_fresh_text(length) | for_an_hour])
    prober.ask("long-cache", changed, Purpose.CACHE_MISS, [warm])
    previous: list[Seen] = []
    for nonce in ("1a2b3", "c4d5e"):
        line = text(f"x-anthropic-billing-header: cc_version=2.1.358.0; cc_entrypoint=cli; cch={nonce};")
        attributed = prober.brief(system=[line, prefix | MARKED])
        previous = [prober.reply_to("cache-control", attributed, Purpose.CACHE_READ, previous, "attribution")]
    with prober.attempt("cache.marked-tools"):
        tools = [parts.CLOCK | {"description": _fresh_text(length)["text"]} | MARKED]
        first = prober.reply_to("tool-cache-control", prober.brief(tools=tools))
        prober.ask(
            "tool-cache-control",
            prober.brief("Hello again.", tools=tools),
            Purpose.CACHE_READ,
            [first],
            "tools",
        )
    _follow_a_conversation(prober, length)


def _follow_a_conversation(prober: Prober, length: int) -> None:
    long = _fresh_text(length)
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
