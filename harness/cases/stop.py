"""Ways to end a reply early. Each first learns what the model says when nothing stops it."""

import re

from msgconform.harness.cases.base import case
from msgconform.harness.cases.parts import both_forms, streamed
from msgconform.harness.exchange import Purpose
from msgconform.harness.live.obstacles import Blocked
from msgconform.harness.live.prober import Prober

_SMALL_LIMIT = 6
# Two words, so that the sequence spans tokens and deltas; after a third, so that no reply would
# end there by itself.
_MID_SENTENCE_PAIR = re.compile(r"(?<=[\w,] )(?=(\w+,? \w+))")


@case("stop", "stop.sequence-*", "accepts.stop-sequences", quick=True)
def sequence(prober: Prober) -> None:
    body = prober.body("Repeat exactly: amber birch cedar daisy elder fern gorse hazel iris juniper")
    whole = prober.reply_to("plain-message", body)
    pairs = [
        pair[1]
        for pair in _MID_SENTENCE_PAIR.finditer(whole.text)
        if whole.text.index(pair[1]) == pair.start()
    ]
    if not pairs:
        prober.ask("stop-sequences", body | {"stop_sequences": ["cedar"]})
        raise Blocked("the model wrote too little to cut a stop sequence from")
    pair = pairs[len(pairs) // 2]
    for form, stops in zip(both_forms(body), (["@@never@@", pair], [pair, "@@never@@"]), strict=True):
        prober.ask("stop-sequences", form | {"stop_sequences": stops}, Purpose.STOP, [whole])


@case("stop", "accepts.many-stop-sequences")
def sequence_edges(prober: Prober) -> None:
    body = prober.body("Repeat exactly: amber birch cedar daisy")
    words = [word[:100] for word in prober.reply_to("plain-message", body).text.split()] or ["amber"]
    # At the very start, which leaves the reply empty.
    for form in both_forms(body | {"stop_sequences": [words[0]]}):
        prober.ask("stop-sequences", form)
    # OpenAI's API takes four, so a translator may drop the rest.
    stops = [*(f"@@never {number}@@" for number in range(5)), words[-1]]
    prober.ask("many-stop-sequences", body | {"stop_sequences": stops})


@case("stop", "stop.near-miss-keeps-text")
def near_miss(prober: Prober) -> None:
    body = prober.body("Repeat exactly: amber birch cedar daisy")
    whole = prober.reply_to("plain-message", body)
    words = whole.text.split()
    if len(words) < 2:
        raise Blocked("the model wrote too little to cut a stop sequence from")
    # A server holds back what may become a stop sequence, and must let it go when the text ends.
    near = body | {"stop_sequences": [f"{words[-1][:100]} @@never@@"]}
    prober.ask("stop-sequences", streamed(near), Purpose.NEAR_STOP, [whole])


@case("stop", "stop.max-tokens-*")
def max_tokens(prober: Prober) -> None:
    body = prober.body("Count from 1 to 100.")
    longer = prober.reply_to("plain-message", body)
    for form in both_forms(body | {"max_tokens": _SMALL_LIMIT}):
        prober.ask("plain-message", form, Purpose.CUT, [longer])
