"""A long prompt, cold and warm."""

import secrets

from msgconform.harness.cases import parts
from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import MARKED, assistant, streamed, text, user
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.cache import has_hit
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json

_USUAL_MINIMUM, _HIGHEST_MINIMUM = 1024, 4096
_MARGIN = 100
# A server that reads the shorter prompt more slowly runs a local model, which has no minimum.
_HOSTED_SECONDS = 5.0
_HELLO = "Say hello."


def _lengths(facts: TargetFacts) -> list[int]:
    """In words. A name that we do not know may stand for the Claude model with the highest minimum."""
    known = (facts.claude_model or {}).get("min_cache_tokens")
    minimums = [known] if known else [_USUAL_MINIMUM, _HIGHEST_MINIMUM]
    return sorted({facts.words_that_fit(minimum + _MARGIN) for minimum in minimums})


def _cost(facts: TargetFacts) -> int:
    """Three requests of each length and nine more of the last, at two tokens a word by our count."""
    lengths = _lengths(facts)
    return 2 * (3 * sum(lengths) + 9 * lengths[-1]) + 4000


def _fresh_text(length: int) -> Json:
    """In no cache yet, however often the suite has run."""
    return text(f"{secrets.randbelow(10**12):012} {parts.plain_words(length)}.")


def _warm_up(session: Session) -> tuple[int, Json, ParsedExchange]:
    for length in (lengths := _lengths(session.facts)):
        prefix = _fresh_text(length)
        unmarked = session.reply_to("system-blocks", session.brief(system=[prefix]))
        body = session.brief(system=[prefix | MARKED])
        written = session.reply_to("cache-control", body, Purpose.CACHE_WRITE, [unmarked])
        warm = session.reply_to(
            "cache-control", streamed(body), Purpose.CACHE_READ, [unmarked, written], "prefix"
        )
        if has_hit(warm) or length == lengths[-1] or unmarked.seconds > _HOSTED_SECONDS:
            break
        session.amend(warm, purpose=None)
    return length, prefix, warm


@case("cache", "cache.*", "accepts.long-cache", "accepts.automatic-caching", cost=_cost)
def cold_and_warm(session: Session) -> None:
    length, prefix, warm = _warm_up(session)
    for_an_hour = {"cache_control": {"type": "ephemeral", "ttl": "1h"}}
    if not has_hit(warm):
        session.ask("long-cache", session.brief(system=[text("Be brief.") | for_an_hour]))
        session.ask("automatic-caching", session.brief() | MARKED)
        raise Blocked("the server reports no cache hit")
    changed = session.brief(system=[_fresh_text(length) | for_an_hour])
    session.ask("long-cache", changed, Purpose.CACHE_MISS, [warm])
    previous: list[ParsedExchange] = []
    for nonce in ("1a2b3", "c4d5e"):
        line = text(f"x-anthropic-billing-header: cc_version=2.1.358.0; cc_entrypoint=cli; cch={nonce};")
        attributed = session.brief(system=[line, prefix | MARKED])
        previous = [
            session.reply_to("cache-control", attributed, Purpose.CACHE_READ, previous, "attribution")
        ]
    with session.attempt("cache.marked-tools", "cache.schema-order-kept"):
        _cache_tools(session, length)
    _follow_a_conversation(session, length)


def _cache_tools(session: Session, length: int) -> None:
    """A schema with one key has only one order, so it shows whether a larger one missed for its order."""

    def sent_twice(schema: Json, part: str) -> ParsedExchange:
        tools = [parts.CLOCK | {"description": _fresh_text(length)["text"], "input_schema": schema} | MARKED]
        first = session.reply_to("tool-cache-control", session.brief(tools=tools))
        again = session.brief("Hello again.", tools=tools)
        return session.reply_to("tool-cache-control", again, Purpose.CACHE_READ, [first], part)

    many = {"type": "object", "properties": {letter: {"type": "string"} for letter in "abcdefghij"}}
    if not has_hit(large := sent_twice(many, "tools schema")):
        is_order = has_hit(sent_twice({"type": "object"}, "tools"))
        session.amend(large, part="schema" if is_order else None)


def _follow_a_conversation(session: Session, length: int) -> None:
    long = _fresh_text(length)
    first = [session.reply_to("cache-control", session.brief([user([long | MARKED])]))]
    turns = [user([long]), assistant("Noted.")]
    second = session.brief([*turns, user([text(_HELLO) | MARKED])])
    if not has_hit(session.reply_to("cache-control", second, Purpose.CACHE_READ, first, "history")):
        raise Blocked("a conversation is not read from the cache")
    with session.attempt("cache.automatic"):
        automatic = session.brief([*turns, user("Say goodbye.")]) | MARKED
        session.reply_to("automatic-caching", automatic, Purpose.CACHE_READ, first, "automatic")
    with session.attempt("cache.system-role-in-place"):
        reminded = session.brief([*turns, user(_HELLO), parts.system([text("Be brief.") | MARKED])])
        session.reply_to("system-role", reminded, Purpose.CACHE_READ, first, "system-role")
