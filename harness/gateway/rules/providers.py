"""Gateway mode: what a gateway sends is something that the provider takes, in the next turn too."""

import re
from functools import partial

from msgconform._common.text import brief
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.gateway import providers
from msgconform.harness.gateway.comparison.exchange import GatewayExchange
from msgconform.harness.gateway.protocols.base import OPAQUE_STATE
from msgconform.harness.gateway.rules.base import gateway_rule
from msgconform.harness.rules.base import MUST, PASS, SHOULD, Fail, Unsupported, Verdicts, expect

_REASONING_ID = re.compile(rb"rs_[0-9a-f]{24}")
_SOURCES = "the provider's SDK and public bug reports; each finding names its source"
_KINDS = {
    providers.FIELDS: "A request has no field that the provider refuses as unknown.",
    providers.MEDIA: "An image or a file stands only in a message in which the provider takes one.",
    providers.LIMITS: "Tool names and the number of stop sequences are within the provider's limits.",
    providers.SCHEMAS: "A schema has only keywords that the provider takes.",
    providers.PAIRING: "The results of a turn's calls follow it directly, as the provider demands.",
    providers.STATE: "What the provider demands back in a tool loop, such as a signature, comes back.",
}


def _is_taken(kind: str, gateway: GatewayExchange) -> Verdicts:
    provider, is_aimed = gateway.provider, gateway.parsed.intent.part == kind
    objection = next((one for one in gateway.attempt.objections if one.kind == kind), None)
    # The request of a second turn is as valid as the gateway's own reply has made it.
    if objection and (gateway.sent or is_aimed):
        where = f"{objection.path} of the request to the backend"
        yield Fail(where, f"what {provider.name} takes ({objection.source})", objection.words)
    elif not provider.refuses(kind, gateway.protocol.name):
        yield Unsupported(
            f"{provider.name} does not refuse this in {gateway.protocol.name}; see --target-upstream-as"
        )
    elif is_aimed:
        yield PASS


for _kind, _summary in _KINDS.items():
    _loss = "the request, which the provider refuses"
    gateway_rule(f"forward.provider-{_kind}", MUST, _summary, _SOURCES, loses=_loss)(
        partial(_is_taken, _kind)
    )


@gateway_rule(
    "forward.state-kept",
    SHOULD,
    "A thought signature or encrypted reasoning comes back in the next turn as the backend gave it.",
    "types of the openai and google-genai SDKs",
)
def _(gateway: GatewayExchange) -> Verdicts:
    if not gateway.protocol.hands_out_state(gateway.provider):
        yield Unsupported("this backend hands out none")
    elif gateway.parsed.intent.part == providers.STATE and gateway.parsed.compared(Purpose.STAGED):
        body = gateway.attempt.request.body or b""
        # A stored reasoning item may be named by its id.
        is_kept = OPAQUE_STATE.encode() in body or any(name in body for name in _stored_ids(gateway))
        yield expect(
            is_kept, "the request to the backend", f"the state {brief(OPAQUE_STATE)}", "it is not there"
        )


def _stored_ids(gateway: GatewayExchange) -> list[bytes]:
    if gateway.request.body.get("store") is False:
        return []
    attempts = gateway.parsed.earlier[-1].exchange.backend_exchanges or ()
    return [name for one in attempts for name in _REASONING_ID.findall(one.response.body or b"")]
