"""Gateway mode: the client gets the reply that the backend sent, however awkwardly it was sent."""

from functools import partial

from msgconform._common.text import brief
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.gateway.backend.quirks import QUIRKS, Quirk
from msgconform.harness.gateway.backend.staging import ADVICE_HEADERS
from msgconform.harness.gateway.comparison.containment import gap_in
from msgconform.harness.gateway.comparison.differences import Aspect, differences
from msgconform.harness.gateway.comparison.exchange import GatewayExchange, gateway_exchange_of
from msgconform.harness.gateway.protocols.base import Capability
from msgconform.harness.gateway.rules.base import gateway_rule, unless
from msgconform.harness.rules.base import (
    GATEWAY_DOCS,
    MUST,
    SHOULD,
    Inconclusive,
    Verdict,
    Verdicts,
    expect,
)
from msgconform.harness.wire.values import as_object, as_objects, as_text

_ASPECTS = {
    Aspect.DELIVERY: ("reply", MUST, "A reply of the backend does not turn into an error."),
    Aspect.TEXT: ("text", MUST, "The text is the backend's, character for character."),
    Aspect.THINKING: ("thinking", MUST, "The thinking is the backend's reasoning."),
    Aspect.SIGNATURES: ("signatures", MUST, "Signatures and redacted thinking are the backend's."),
    Aspect.CALLS: ("tool-calls", MUST, "The calls are the backend's, with their names and arguments."),
    Aspect.LARGE_INTEGERS: ("large-integers", MUST, "An integer above 2^53 in a call is not rounded."),
    Aspect.CALL_IDS: ("tool-ids", MUST, "A call keeps the backend's id; a translator may change its prefix."),
    Aspect.BLOCKS: ("blocks", MUST, "Blocks keep their order, and citations and server tool blocks arrive."),
    Aspect.STOP: ("stop-reason", MUST, "The stop reason is the backend's, or its translation."),
    Aspect.USAGE: ("usage", MUST, "The input and output counts are the backend's."),
    Aspect.CACHE: ("cached-tokens", MUST, "Cached tokens are the backend's, counted beside the input."),
    Aspect.FIELDS: (
        "other-fields",
        SHOULD,
        "Every other field of the backend's message arrives, known or not.",
    ),
}
_NEEDS = {
    Aspect.SIGNATURES: Capability.SIGNED_THINKING,
    Aspect.LARGE_INTEGERS: Capability.LARGE_INTEGERS,
    Aspect.CALL_IDS: Capability.CALL_IDS,
    Aspect.BLOCKS: Capability.ANY_BLOCK,
    Aspect.FIELDS: Capability.ANY_FIELD,
}
_LOSSES = {
    Aspect.DELIVERY: "the backend's reply",
    Aspect.TEXT: "the exact text of a reply",
    Aspect.THINKING: "the model's thinking",
    Aspect.SIGNATURES: "the signatures that let thinking be sent back",
    Aspect.CALLS: "calls or their arguments",
    Aspect.LARGE_INTEGERS: "the last digits of very large integers",
    Aspect.CALL_IDS: "the backend's ids for its calls",
    Aspect.BLOCKS: "citations, server tool blocks or the order of blocks",
    Aspect.STOP: "why a reply ended",
    Aspect.USAGE: "the true token counts",
    Aspect.CACHE: "the count of cached tokens",
}


def _agrees(aspect: Aspect, gateway: GatewayExchange) -> Verdicts:
    if gateway.parsed.intent.purpose is not Purpose.QUIRK and aspect in (found := differences(gateway)):
        yield unless(found[aspect])


for _aspect, (_name, _level, _summary) in _ASPECTS.items():
    _parent = "relay.tool-calls" if _aspect is Aspect.LARGE_INTEGERS else None
    gateway_rule(
        f"relay.{_name}",
        _level,
        _summary,
        loses=_LOSSES.get(_aspect),
        split_from=_parent,
        needs=_NEEDS.get(_aspect),
    )(partial(_agrees, _aspect))


@gateway_rule(
    "relay.headers",
    SHOULD,
    "A Messages backend's x-should-retry and unified rate limit headers reach the client.",
    GATEWAY_DOCS,
    needs=Capability.MESSAGES_HEADERS,
)
def _(gateway: GatewayExchange) -> Verdicts:
    if (
        gateway.parsed.intent.purpose is Purpose.STAGED
        and gateway.parsed.status == gateway.attempt.response.status
    ):
        for name in ADVICE_HEADERS:
            if wanted := gateway.attempt.response.headers.get(name):
                yield unless(gap_in(wanted, gateway.parsed.headers.get(name), f"the {name} header"))


def _shows_refusal(gateway: GatewayExchange) -> Verdict:
    parsed = gateway.parsed
    words = "".join(
        as_text(block.get("text")) for block in as_objects(as_object(gateway.told).get("content"))
    )
    is_shown = (
        not gateway.looks_finished or parsed.stop_reason == "refusal" or (words and words in parsed.text)
    )
    actual = f"the text {brief(parsed.text)} and the stop reason {brief(parsed.stop_reason)}"
    return expect(is_shown, "the reply", "the refusal's words, the stop reason refusal, or an error", actual)


def _survives(quirk: Quirk, gateway: GatewayExchange) -> Verdicts:
    """What is wrong when the same reply is sent plainly is not this quirk's doing."""
    plain = gateway.parsed.compared(Purpose.QUIRK) if gateway.parsed.intent.part == quirk.name else None
    if not (plain and (control := gateway_exchange_of(plain)) and (found := differences(gateway))):
        return
    wrong_anyway = {aspect for aspect, gap in differences(control).items() if gap}
    new = next((gap for aspect, gap in found.items() if gap and aspect not in wrong_anyway), None)
    if quirk.is_refusal and Aspect.DELIVERY not in wrong_anyway:
        yield _shows_refusal(gateway)
    elif new or wrong_anyway.isdisjoint((Aspect.DELIVERY, *quirk.about)):
        yield unless(new)
    else:
        yield Inconclusive("the reply is damaged even when the backend sends it plainly")


for _quirk in QUIRKS.values():
    _summary = f"A reply arrives whole when the backend {_quirk.does}."
    _loss = "part of a reply from such a backend"
    gateway_rule(f"quirk.{_quirk.name}", MUST, _summary, loses=_loss)(partial(_survives, _quirk))
