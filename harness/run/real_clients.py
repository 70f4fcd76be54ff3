"""With --target-real-clients: each installed client plays the ordinary session, through our relay.

Its requests go out as any case's do, so they get the key, keep to the budget and are judged by the rules.
"""

import json
from dataclasses import replace

from msgconform._common.masking import AUTH_HEADERS
from msgconform._common.recording import Request
from msgconform._common.text import printable
from msgconform.harness.clients.driver import Driver
from msgconform.harness.clients.grading import Grade, grade, turn_of
from msgconform.harness.clients.installed import CLAUDE_CODE, find_client, how_to_install
from msgconform.harness.clients.ordinary_session import MAX_TOKENS, Step, ordinary_session
from msgconform.harness.clients.relay import Relay
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Exchange, Intent, TransportFaultKind
from msgconform.harness.gateway.backend import replies
from msgconform.harness.run.preflight import PREFLIGHT_TOKENS
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.obstacles import Blocked, Diagnosis
from msgconform.harness.target.outgoing import Outgoing, message_request
from msgconform.harness.target.session import Session
from msgconform.harness.target.settings import Settings
from msgconform.harness.verdicts.observation import Observation
from msgconform.harness.verdicts.readiness.clients import CLIENTS
from msgconform.harness.wire.blocks import text_block
from msgconform.harness.wire.values import Json, body_object
from msgconform.reports.result import Fitness

MAX_REQUESTS_PER_STEP = 24
MAX_BLOCKS_PER_REPLY = 100
# Some clients allow a reply 128,000 tokens. We hang up on a stream that goes far beyond this many.
STREAMED_TOKENS = 4096
# By our own count, of the largest request that Claude Code was seen to begin with, and of a library's.
_CLAUDE_CODE_TOKENS, _LIBRARY_TOKENS = 30_000, 1000


def wanted_clients(settings: Settings) -> list[str]:
    if not settings.real_clients:
        return []
    return [settings.client.id] if settings.client else list(CLIENTS)


def reserved_tokens(settings: Settings, facts: TargetFacts) -> int:
    """What the plan keeps free for the clients, which run last. The cases keep at least half."""
    total = 0
    for client_id in filter(find_client, wanted_clients(settings)):
        request = _CLAUDE_CODE_TOKENS if client_id == CLAUDE_CODE else _LIBRARY_TOKENS
        for step in ordinary_session(client_id, facts.model):
            reply = step.body.get("max_tokens") if client_id != CLAUDE_CODE else None
            total += (1 + step.wants_calls) * (request + (reply or STREAMED_TOKENS) + facts.thinking_room)
    return min(total, (settings.budget - PREFLIGHT_TOKENS) // 2)


def observe(session: Session, client_id: str) -> Observation:
    if (client := find_client(client_id)) is None:
        return Observation(client_id, None, f"not run; to add it: {how_to_install(client_id)}")
    name, facts = f"The real {CLIENTS[client_id].name} {client.version}".strip(), session.facts
    fitness, words = Fitness.WORKS, "completed the ordinary session"
    with Driver(client) as driver:
        for step in ordinary_session(client_id, facts.model, MAX_TOKENS + facts.thinking_room):
            try:
                result = _play(session, driver, step)
            except (Blocked, Diagnosis) as obstacle:
                why = str(obstacle).partition("\n")[0].rstrip(".")
                if not session.outcome_so_far().judgements:
                    return Observation(client_id, None, printable(f"not run: {why}"))
                fitness, words = Fitness.UNKNOWN, f"could not finish {step.name}: {why}"
                break
            if result.fitness is Fitness.BREAKS:
                fitness, words = result.fitness, f"fails {step.name}: {result.why}"
                break
            if result.fitness is Fitness.UNKNOWN and fitness is Fitness.WORKS:
                fitness, words = result.fitness, f"could not be judged in {step.name}: {result.why}"
    return Observation(client_id, fitness, printable(f"{name} {words}"))


def _play(session: Session, driver: Driver, step: Step) -> Grade:
    """One sample of a model decides nothing. In gateway mode we are the model, and can make sure."""
    first = _Attempt(session, step).play(driver)
    if first.fitness is not Fitness.UNKNOWN:
        return first
    return _Attempt(session, step, is_staged=session.shared.backend is not None).play(driver)


class _Attempt:
    """One try at one step."""

    def __init__(self, session: Session, step: Step, *, is_staged: bool = False) -> None:
        self._session, self._step, self._is_staged = session, step, is_staged
        self._requests = 0
        self.exchanges: list[ParsedExchange] = []

    def play(self, driver: Driver) -> Grade:
        with Relay(self._send) as relay:
            conversation = driver.converse(relay.url, self._step.body, serve=relay.serve)
        if not self.exchanges:
            said = conversation.trouble or (conversation.error or {}).get("message")
            raise Blocked(f"it sent no request ({' '.join(str(said).split())[:200]})")
        return grade(self._step, conversation, self.exchanges, self._session.facts.window)

    def _send(self, request: Request) -> Exchange:
        self._requests += 1
        if self._requests > MAX_REQUESTS_PER_STEP:
            raise Blocked(f"it needs more than {MAX_REQUESTS_PER_STEP} requests")
        parsed = self._session.send(self._outgoing(request), Intent())
        if parsed.exchange.endpoint is Endpoint.MESSAGES:
            self.exchanges.append(parsed)
        if parsed.breakage is TransportFaultKind.OVERRAN:
            raise Blocked("the model wrote far more than it was asked for, so we hung up")
        if len(parsed.content) > MAX_BLOCKS_PER_REPLY:
            raise Blocked(f"the reply has more than {MAX_BLOCKS_PER_REPLY} blocks")
        if 300 <= parsed.status < 400:
            raise Blocked(f"the target redirects it (HTTP {parsed.status}), which is not followed")
        return parsed.exchange

    def _outgoing(self, request: Request) -> Outgoing:
        body, extra = body_object(request.body) or {}, self._session.settings.extra_body
        outgoing = message_request(body | {key: extra[key] for key in extra if key not in body}, request.path)
        if body.get("stream") is True:
            paid_for = STREAMED_TOKENS + self._session.facts.thinking_room
            outgoing = replace(outgoing, output_tokens=min(outgoing.output_tokens, paid_for))
        return replace(
            outgoing,
            headers={name: value for name, value in request.headers.items() if name not in AUTH_HEADERS},
            # Each client that sends x-api-key can be set to send a bearer token, but not the reverse.
            auth_headers=AUTH_HEADERS if "x-api-key" in request.headers else ("authorization",),
            staged=json.dumps(self._staged_reply(body, outgoing)) if self._is_staged else None,
        )

    def _staged_reply(self, body: Json, outgoing: Outgoing) -> Json:
        step, usage = self._step, {"input_tokens": len(outgoing.body or b"") // 4, "output_tokens": 61}
        if step.tool is None or turn_of(body):
            return replies.short() | {"usage": usage}
        calls = (replies.call(step.tool, **one) for one in step.inputs)
        return replies.message(text_block("I will look at both."), *calls, usage=usage)
