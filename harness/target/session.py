"""How a case talks to the target, and what it is told when an exchange cannot serve its purpose."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from msgconform._common.masking import AUTH_HEADERS
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Endpoint, Intent, Purpose, Standing, TransportFaultKind
from msgconform.harness.exchange.refusal import is_refusal
from msgconform.harness.exchange.tables import FEATURES, model_lacks
from msgconform.harness.rules.features import is_allowed_refusal
from msgconform.harness.target.delivery import Delivery, went_as_staged
from msgconform.harness.target.exchange_log import ExchangeLog
from msgconform.harness.target.health import garbling, obstruction
from msgconform.harness.target.obstacles import Blocked, Diagnosis, Lacking, LeftOut
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.request_builder import RequestBuilder
from msgconform.harness.target.shared_state import SharedState
from msgconform.harness.target.shrinking.explain import Explainer
from msgconform.harness.target.shrinking.window import fills_window
from msgconform.harness.target.watching import unserved_route
from msgconform.harness.verdicts.judge import Outcome
from msgconform.harness.wire.values import Json

# What these meet depends on other requests, or on where the reply ends.
_NOT_SHRUNK = ("concurrency", "cut-tool-call")


class Session(RequestBuilder):
    def __init__(self, shared: SharedState, name: str, allowance: float = math.inf) -> None:
        super().__init__(shared.settings, shared.facts)
        self.shared, self._name = shared, name
        self._delivery = Delivery(shared, name, allowance)
        self._log = ExchangeLog(shared.settings)

    @property
    def spent(self) -> int:
        """Tokens, by our own count."""
        return self._delivery.spent

    def ask(
        self,
        feature: str,
        request: Json | Outgoing,
        purpose: Purpose | None = None,
        against: Sequence[ParsedExchange] = (),
        part: str | None = None,
    ) -> ParsedExchange:
        """Sends a valid request that tries `feature`, under the betas that the feature needs."""
        outgoing = request if isinstance(request, Outgoing) else self.post(request)
        outgoing = outgoing.with_betas(*FEATURES[feature].get("betas", ()))
        return self.send(outgoing, Intent(feature, purpose, part=part), against)

    def reply_to(
        self,
        feature: str,
        request: Json | Outgoing,
        purpose: Purpose | None = None,
        against: Sequence[ParsedExchange] = (),
        part: str | None = None,
    ) -> ParsedExchange:
        """As `ask`, for a case that cannot go on without an answer."""
        parsed = self.ask(feature, request, purpose, against, part)
        if is_allowed_refusal(parsed):
            raise Lacking(f"refused with {parsed.outcome}")
        is_unreadable = (
            parsed.is_reply and parsed.message is None and parsed.breakage is not TransportFaultKind.OVERRAN
        )
        if not parsed.is_accepted or is_unreadable:
            raise Blocked(f"a request that it builds on got no answer ({parsed.outcome})")
        return parsed

    def send(
        self, outgoing: Outgoing, intent: Intent, against: Sequence[ParsedExchange] = ()
    ) -> ParsedExchange:
        """Raises Blocked where the request, or what came of it, says nothing about the target."""
        if self.shared.diagnosis:
            raise Diagnosis(self.shared.diagnosis)
        if intent.feature:
            intent = replace(intent, standing=self._standing_of(intent.feature))
        parsed = self.persist(outgoing, intent, against)
        if detour := unserved_route(parsed):
            # Whatever came of it is the backend's lack, not the gateway's fault.
            self.amend(parsed, is_step=True)
            raise Blocked(detour)
        if not went_as_staged(parsed):
            self._check_health(parsed)
        memory = self.shared.refusals
        memory.most_accepted = max(memory.most_accepted, min(parsed.input_tokens or 0, outgoing.input_tokens))
        if intent.feature and self.overflows(outgoing, parsed):
            self.amend(parsed, feature=None)
            window = f" of {self.facts.window:,} tokens" if self.facts.window else ""
            raise Blocked(f"the request does not fit the context window{window} ({parsed.outcome})")
        if intent.feature and intent.feature not in _NOT_SHRUNK and not is_allowed_refusal(parsed):
            self.shrink(outgoing, parsed, intent.feature)
        return parsed

    def overflows(self, outgoing: Outgoing, parsed: ParsedExchange) -> bool:
        """Whether the request was refused for want of room. Finding out may take one more."""
        is_refused = _is_open_to_experiment(outgoing, parsed)
        return is_refused and fills_window(outgoing, parsed, self, self.shared.refusals, self._step)

    def shrink(self, outgoing: Outgoing, refused: ParsedExchange, feature: str) -> None:
        """The smallest request for each cause is sent once more, and stands for this one in the report."""
        memory = self.shared.refusals
        if not (memory.requests_left and refused.limit and _is_open_to_experiment(outgoing, refused)):
            return
        for part, smallest in Explainer(outgoing, memory, self._step).causes(refused):
            intent = Intent(feature, standing=refused.intent.standing, refused_part=part)
            with suppress(LeftOut):
                if is_refusal(again := self.persist(smallest, intent)):
                    self.amend(refused, feature=None)
                else:
                    self.amend(again, is_step=True)

    def persist(
        self, outgoing: Outgoing, intent: Intent, against: Sequence[ParsedExchange] = ()
    ) -> ParsedExchange:
        """Returns the last attempt, whatever it brought. Every attempt is judged."""
        return self._delivery.send(outgoing, intent, against, self._log.add)

    def amend(self, parsed: ParsedExchange, **known: Any) -> None:
        """Changes what the rules are told about an exchange that is still to be judged."""
        self._log.amend(parsed, **known)

    @contextmanager
    def attempt(self, *aims: str) -> Iterator[None]:
        """A step whose obstacle leaves only these rules without a verdict; the case goes on."""
        try:
            yield
        except Blocked as obstacle:
            self.note_obstacle(aims, obstacle)

    def note_obstacle(self, rule_patterns: Iterable[str], obstacle: Blocked) -> None:
        self._log.note_obstacle(rule_patterns, obstacle)

    def take_outcome(self) -> Outcome:
        """Judges what was exchanged since the last call."""
        outcome = self.outcome_so_far()
        self._log = ExchangeLog(self.settings)
        return outcome

    def outcome_so_far(self) -> Outcome:
        return self._log.outcome(self.shared.diagnosis)

    def _step(self, outgoing: Outgoing) -> ParsedExchange:
        return self.persist(outgoing, Intent(is_step=True))

    def _standing_of(self, feature: str) -> Standing | None:
        profile = self.settings.profile
        if feature in profile.promises:
            return Standing.PROMISED
        lacks = {**self.facts.lacks, **profile.lacks}
        if reason := lacks.get(feature) or lacks.get(FEATURES[feature].get("builds_on", "")):
            self.note_obstacle([f"accepts.{feature}"], obstacle := Lacking(reason))
            raise obstacle
        return Standing.EXCUSED if model_lacks(self.facts.claude_model, feature) else None

    def _check_health(self, parsed: ParsedExchange) -> None:
        if diagnosis := self.shared.health.count(parsed):
            self.shared.give_up(self._name, diagnosis)
        if setback := obstruction(parsed):
            raise Blocked(setback)
        if not diagnosis and self.shared.health.wants_control(parsed) and not self._still_answers():
            # It says nothing of the request that happened to meet it.
            self.amend(parsed, is_step=True)
            diagnosis = Diagnosis(f"No request gets a reply that can be read: {garbling(parsed)}.")
            self.shared.give_up(self._name, diagnosis)
            raise diagnosis

    def _still_answers(self) -> bool:
        """Whether the plainest request works in either form."""
        forms: list[Json] = [{}] if "stream" in self.facts.unusable else [{}, {"stream": True}]
        controls = (self.post(self.brief(**form)) for form in forms)
        try:
            return not all(
                garbling(self.persist(one, Intent("plain-message", is_step=True))) for one in controls
            )
        except LeftOut:
            return True


def _is_open_to_experiment(outgoing: Outgoing, parsed: ParsedExchange) -> bool:
    is_plain = outgoing.auth_headers == AUTH_HEADERS and outgoing.staged is None
    return is_plain and parsed.exchange.endpoint is Endpoint.MESSAGES and is_refusal(parsed)
