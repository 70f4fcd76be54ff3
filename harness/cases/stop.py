"""Ways to end a reply early. Each first learns what the model says when nothing stops it."""

import re

from msgconform.harness.cases.base import case
from msgconform.harness.cases.chance import unless_by_chance
from msgconform.harness.cases.parts import both_forms, streamed
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.session import Session

_SMALL_LIMIT = 6
# Two words, so that the sequence spans tokens and deltas; after a third, so that no reply would
# end there by itself.
_MID_SENTENCE_PAIR = re.compile(r"(?<=[\w,] )(?=(\w+,? \w+))")


@case("stop", "stop.sequence-*", "accepts.stop-sequences", quick=True)
def sequence(session: Session) -> None:
    body = session.body("Repeat exactly: amber birch cedar daisy elder fern gorse hazel iris juniper")
    whole = session.reply_to("plain-message", body)
    pairs = [
        pair[1]
        for pair in _MID_SENTENCE_PAIR.finditer(whole.text)
        if whole.text.index(pair[1]) == pair.start()
    ]
    if not pairs:
        session.ask("stop-sequences", body | {"stop_sequences": ["cedar"]})
        raise Blocked("the model wrote too little to cut a stop sequence from")
    pair = pairs[len(pairs) // 2]
    for form, stops in zip(both_forms(body), (["@@never@@", pair], [pair, "@@never@@"]), strict=True):
        session.ask("stop-sequences", form | {"stop_sequences": stops}, Purpose.STOP, [whole])


@case("stop", "accepts.many-stop-sequences")
def sequence_edges(session: Session) -> None:
    body = session.body("Repeat exactly: amber birch cedar daisy")
    words = [word[:100] for word in session.reply_to("plain-message", body).text.split()] or ["amber"]
    # At the very start, which leaves the reply empty.
    for form in both_forms(body | {"stop_sequences": [words[0]]}):
        session.ask("stop-sequences", form)
    # OpenAI's API takes four, so a translator may drop the rest.
    stops = [*(f"@@never {number}@@" for number in range(5)), words[-1]]
    session.ask("many-stop-sequences", body | {"stop_sequences": stops})


def _miss_narrowly(session: Session) -> ParsedExchange:
    body = session.body("Repeat exactly: amber birch cedar daisy")
    whole = session.reply_to("plain-message", body)
    words = whole.text.split()
    if len(words) < 2:
        raise Blocked("the model wrote too little to cut a stop sequence from")
    # A server holds back what may become a stop sequence, and must let it go when the text ends.
    near = body | {"stop_sequences": [f"{words[-1][:100]} @@never@@"]}
    return session.ask("stop-sequences", streamed(near), Purpose.NEAR_STOP, [whole])


@case("stop", "stop.near-miss-keeps-text")
def near_miss(session: Session) -> None:
    unless_by_chance(session, lambda _: _miss_narrowly(session), "stop.near-miss-keeps-text")


@case("stop", "stop.max-tokens-*")
def max_tokens(session: Session) -> None:
    body = session.body("Count from 1 to 100.")
    longer = session.reply_to("plain-message", body)
    for form in both_forms(body | {"max_tokens": _SMALL_LIMIT}):
        session.ask("plain-message", form, Purpose.CUT, [longer])
