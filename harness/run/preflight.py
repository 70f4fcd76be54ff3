"""Finds the endpoint and the model, and proves that a request works, before any case runs."""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from msgconform.harness.cases.base import Case
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Intent, TransportFaultKind
from msgconform.harness.exchange.tables import model_row
from msgconform.harness.gateway.comparison.exchange import gateway_exchange_of
from msgconform.harness.gateway.diagnosis import diagnose_gateway
from msgconform.harness.gateway.protocols.base import Capability
from msgconform.harness.rules.features import is_allowed_refusal
from msgconform.harness.run.diagnose import FirstContact, WrongPath, diagnose, listed_models, several_models
from msgconform.harness.target.address import Address
from msgconform.harness.target.client import Client
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.obstacles import Blocked, Diagnosis
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session
from msgconform.harness.target.settings import Settings
from msgconform.harness.target.shared_state import SharedState
from msgconform.harness.target.watching import Backend
from msgconform.harness.verdicts.judge import Outcome
from msgconform.harness.wire.values import as_text

# Rules that it judges only on some servers.
_TRIED_AT_NEED = ("accepts.system-string", "accepts.thinking-disabled")
# The preflight runs before any case is chosen; this case stands for its exchanges.
PREFLIGHT = Case("basics", "preflight", _TRIED_AT_NEED, lambda _: None, is_quick=True, cost=lambda _: 0)
CASE_ID = PREFLIGHT.id
# A list needs no model to be loaded, so a server that takes longer over it is probably dead.
LISTING_SECONDS = 5.0
POLL_SECONDS = 0.5
# The most that the preflight sends and costs, with the requests that measure thinking.
PREFLIGHT_REQUESTS, PREFLIGHT_TOKENS, PREFLIGHT_OUTPUT_TOKENS = 9, 4000, 2400
LEAST_THINKING_ROOM = 1024
MOST_THINKING_ROOM = 2048
_GREETING = "Say hello."
_PLAINEST_TOOL = {
    "name": "look_up",
    "description": "Look up a word",
    "input_schema": {"type": "object", "properties": {"word": {"type": "string"}}},
}


def run_preflight(
    settings: Settings,
    client: Client,
    backend: Backend | None = None,
    notify: Callable[[str], None] = lambda _: None,
) -> tuple[TargetFacts, Outcome]:
    """Raises Diagnosis if the target cannot be judged."""
    session, greeting = _wait_for_target(settings, client, backend, notify)
    with suppress(Diagnosis):  # The outcome reports it.
        _try_basics(session, greeting)
    return session.facts, session.take_outcome()


def _wait_for_target(
    settings: Settings, client: Client, backend: Backend | None, notify: Callable[[str], None]
) -> tuple[Session, ParsedExchange]:
    deadline = time.monotonic() + settings.wait
    has_waited = False
    while True:
        try:
            return _connect(settings, client, backend)
        except Diagnosis as diagnosis:
            if not diagnosis.may_pass:
                raise
            if time.monotonic() >= deadline:
                hint = "If the server is still loading, --target-wait SECONDS waits for it."
                raise Diagnosis(
                    f"{diagnosis}\n{f'Waited {settings.wait:g} s.' if settings.wait else hint}"
                ) from None
            if not has_waited:
                notify(f"waiting up to {settings.wait:g} s: {str(diagnosis).splitlines()[0]}")
            has_waited = True
        time.sleep(POLL_SECONDS)


def _connect(settings: Settings, client: Client, backend: Backend | None) -> tuple[Session, ParsedExchange]:
    first, *others = settings.addresses
    try:
        return _connect_at(first, settings, client, backend)
    except WrongPath:
        for address in others:
            with suppress(WrongPath):
                return _connect_at(address, settings, client, backend)
        raise


def _connect_at(
    address: Address, settings: Settings, client: Client, backend: Backend | None
) -> tuple[Session, ParsedExchange]:
    # Even without a model, the answer tells a wrong path or key from a missing list.
    facts = TargetFacts(address, model="msgconform-unnamed")
    session = Session(SharedState(settings, client, facts, backend=backend), CASE_ID)
    listing = session.persist(
        Outgoing("GET", "/v1/models?limit=1000", timeout=LISTING_SECONDS), Intent("model-list")
    )
    listed = listed_models(listing)
    if not settings.model and len(listed) > 1:
        raise several_models(listing)
    model = settings.model or next(iter(listed), None)
    facts.model = model or facts.model
    timeout = LISTING_SECONDS if listing.breakage is TransportFaultKind.GAVE_UP else None
    # A gateway that had the answer in its cache would seem not to know the backend.
    greeting = f"{_GREETING} ({secrets.token_hex(4)})" if backend else _GREETING
    reply = session.persist(
        replace(session.post(session.body(greeting)), timeout=timeout), Intent("plain-message")
    )
    if backend and (diagnosis := diagnose_gateway(settings, backend, reply)):
        raise diagnosis
    if diagnosis := diagnose(FirstContact(settings, address, model, listing, reply)):
        raise diagnosis
    facts.served_model = as_text(reply.field("model"))
    if gateway := gateway_exchange_of(reply):
        facts.backend_api = gateway.protocol.name
        # The mock then refuses what that Claude model would, whatever the gateway calls it.
        if gateway.carries(Capability.ANY_FIELD) and model_row(forwarded := gateway.request.model):
            facts.served_model = forwarded
    facts.window = settings.profile.context_window
    facts.learn_from_listing(listing)
    facts.window = facts.window or (facts.claude_model or {}).get("max_input_tokens")
    if is_allowed_refusal(listing):
        facts.lacks["model-list"] = f"refused with {listing.outcome}"
    return session, reply


def _try_basics(session: Session, greeting: ParsedExchange) -> None:
    """Where streams, tools or system prompts do not work at all, what builds on them is not tried."""
    facts, replies = session.facts, [greeting]
    with suppress(Blocked):
        steady = session.ask("temperature", session.body(_GREETING, temperature=0))
        facts.takes_temperature = steady.is_accepted
    for name, value, feature, dependants in (
        ("stream", True, "streaming", ["http.stream-*", "sse.*", "stream.*", "usage.*"]),
        ("tools", [_PLAINEST_TOOL], "tools", ["tool.*"]),
    ):
        with suppress(Blocked):
            replies.append(parsed := session.ask(feature, session.body(_GREETING) | {name: value}))
            if not parsed.is_accepted or parsed.breakage is TransportFaultKind.STALLED:
                cause = parsed.exchange.fault.detail if parsed.exchange.fault else parsed.outcome
                facts.unusable[name] = f'a request with "{name}" does not work ({cause})'
                session.note_obstacle(dependants, Blocked(facts.unusable[name]))
    _try_system_prompts(session)
    # The best of them, since the first request may have had to load the model.
    speeds = [reply.seconds / reply.output_tokens for reply in replies if reply.output_tokens]
    facts.seconds_per_token = min(speeds, default=0)
    if any(map(_was_thinking, replies)) or (facts.claude_model or {}).get("thinks_by_default"):
        _make_way_for_answers(session)


def _try_system_prompts(session: Session) -> None:
    with suppress(Blocked):
        blocks = session.ask("system-blocks", session.brief(system=[{"type": "text", "text": "Be brief."}]))
        if not (
            blocks.is_accepted or session.ask("system-string", session.brief(system="Be brief.")).is_accepted
        ):
            session.facts.unusable["system"] = f"a system prompt does not work ({blocks.outcome})"


def _was_thinking(reply: ParsedExchange) -> bool:
    """Some servers hide the thinking, and show only that the tokens went."""
    is_empty = reply.stop_reason == "max_tokens" and not reply.text.strip() and not reply.tools
    return bool(reply.thoughts) or is_empty


def _make_way_for_answers(session: Session) -> None:
    facts = session.facts
    with suppress(Blocked):
        quiet = session.reply_to("thinking-disabled", session.body(_GREETING, thinking={"type": "disabled"}))
        facts.turns_thinking_off = not _was_thinking(quiet)
    if not facts.turns_thinking_off:
        most = min(MOST_THINKING_ROOM, (facts.window or 2 * MOST_THINKING_ROOM) // 2)
        spent = 0
        with suppress(Blocked):
            spent = session.reply_to("plain-message", session.body(_GREETING, most)).output_tokens or 0
        facts.thinking_room = min(most, max(LEAST_THINKING_ROOM, 2 * spent))
