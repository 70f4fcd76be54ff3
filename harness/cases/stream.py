"""The same request, streamed and not."""

from msgconform.harness.cases.base import case
from msgconform.harness.exchange import Purpose
from msgconform.harness.live.prober import Prober
from msgconform.harness.rules.comparisons import TWIN_ROUNDS, twins_agree, wording
from msgconform.harness.seen import Seen
from msgconform.harness.wire.values import Json

_AIMS = ("*-as-unstreamed", "usage.repeat-has-same-input")


def compare_forms(prober: Prober, feature: str, body: Json, unstreamed: Seen) -> None:
    """Alternates the two forms for as long as they differ in a way that repeats."""
    earlier = [unstreamed]
    for round_number in range(1, TWIN_ROUNDS + 1):
        streamed = prober.reply_to(feature, body | {"stream": True}, Purpose.TWIN, list(earlier))
        if twins_agree(streamed, unstreamed) or round_number == TWIN_ROUNDS:
            return
        again = prober.reply_to(feature, body)
        if wording(again) != wording(unstreamed):
            return
        earlier += [streamed, again]


def _compare(prober: Prober, prompt: str) -> None:
    body = prober.body(prompt)
    # The first request warms any prompt cache, which can change the counts and even the text.
    cold = prober.reply_to("plain-message", body)
    compare_forms(
        prober, "plain-message", body, prober.reply_to("plain-message", body, Purpose.REPEAT, [cold])
    )


@case("stream", *_AIMS)
def plain_text(prober: Prober) -> None:
    _compare(prober, "Repeat exactly: the ferry leaves the north pier at noon")


@case("stream", *_AIMS)
def awkward_text(prober: Prober) -> None:
    _compare(prober, 'Repeat exactly: café 世界 🙂 "quoted" back\\slash')
