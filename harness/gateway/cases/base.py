"""What the cases of gateway mode share: a request, and the answer that the backend is to give it."""

import secrets
from dataclasses import replace

from msgconform.harness.cases.parts import both_forms, user
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Intent, Purpose
from msgconform.harness.gateway.backend import replies
from msgconform.harness.gateway.protocols import MESSAGES, PROTOCOLS
from msgconform.harness.gateway.protocols.base import Capability, Protocol
from msgconform.harness.gateway.providers import BEYOND_THE_MODEL, PROVIDERS, Provider, provider_named
from msgconform.harness.target.obstacles import Blocked, Lacking
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json


def protocol_of(session: Session) -> Protocol:
    """A rehearsal, which knows no gateway, takes the one that carries most."""
    return PROTOCOLS.get(session.facts.backend_api, MESSAGES)


def provider_of(session: Session) -> Provider:
    return provider_named(session.settings.upstream_as)


def require(session: Session, capability: Capability) -> None:
    if not (protocol := protocol_of(session)).carries(capability):
        raise Lacking(f"{protocol.name} has no place for it")


def require_oddity(session: Session, name: str) -> None:
    """What only some providers do is tried only with those."""
    doers = [one.name for one in PROVIDERS.values() if name in one.oddities]
    if doers and provider_of(session).name not in doers:
        raise Lacking(f"it is tried with --target-upstream-as {' or '.join(doers)}")


def require_images(session: Session) -> None:
    if reason := {**session.facts.lacks, **session.settings.profile.lacks}.get("images"):
        raise Lacking(reason)


def fresh(words: str) -> str:
    """In no cache of the gateway's, and like no other request under way."""
    return f"{secrets.token_hex(4)}: {words}"


def booking(session: Session, **fields: object) -> Json:
    """A request that any of the staged replies can answer."""
    body = {"model": session.facts.model, "max_tokens": replies.MAX_TOKENS, "tools": replies.TOOLS}
    return body | {"messages": [user(fresh("book a passage."))], **fields}


def stage(
    session: Session,
    request: Json | Outgoing,
    answer: str,
    intent: Intent | None = None,
    *earlier: ParsedExchange,
) -> ParsedExchange:
    """`answer` is written as backend/staging.py describes."""
    outgoing = request if isinstance(request, Outgoing) else session.post(request)
    intent = intent or Intent(purpose=Purpose.STAGED)
    # No model writes the reply, so it costs nothing. The client hangs up once it has more than it pays for.
    paid_for = 1 if intent.purpose is Purpose.HANG_UP else 0
    parsed = session.send(replace(outgoing, staged=answer, output_tokens=paid_for), intent, earlier)
    if parsed.exchange.backend_exchanges == ():
        if 400 <= parsed.status < 500:
            raise Lacking(f"the gateway refuses the request itself ({parsed.outcome})")
        raise Blocked(f"the request did not reach the backend ({parsed.outcome})")
    attempts = parsed.exchange.backend_exchanges
    for objection in attempts[-1].objections if attempts else ():
        obstacle = Lacking if objection.kind == BEYOND_THE_MODEL else Blocked
        raise obstacle(f"{provider_of(session).name} refuses what the gateway sends ({objection.words})")
    return parsed


def forward(session: Session, aim: str, *betas: str, **fields: object) -> None:
    """A gateway may refuse any of these; it may not forward a part of one."""
    with session.attempt(aim):
        for form in both_forms(booking(session, **fields)):
            stage(session, session.post(form).with_betas(*betas), "short")
