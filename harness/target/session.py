"""How a case talks to the target: fits requests to it, retries a busy server, and keeps every exchange."""

import math
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from msgconform._common.recording import Request
from msgconform.harness.exchange import Breakage, Exchange, Probe, Purpose, Standing, endpoint_of
from msgconform.harness.gateway.diagnosis import foreign_call
from msgconform.harness.gateway.switchboard import Backend
from msgconform.harness.gateway.watching import WATCHED, send_watched
from msgconform.harness.judge import Judgement, Obstacle, Outcome, judge
from msgconform.harness.rules.features import is_allowed_refusal
from msgconform.harness.seen import Seen
from msgconform.harness.tables import FEATURES, model_lacks
from msgconform.harness.target.client import Sender
from msgconform.harness.target.facts import Facts, says_too_long
from msgconform.harness.target.health import Health, garbling, obstruction
from msgconform.harness.target.obstacles import OVER_BUDGET, Blocked, Diagnosis, Lacking, LeftOut
from msgconform.harness.target.outgoing import Outgoing, message_request
from msgconform.harness.target.retries import pause_before_retry
from msgconform.harness.target.settings import Settings
from msgconform.harness.wire.values import Json

DEFAULT_MAX_TOKENS = 32
# Some backends refuse a lower limit.
BRIEF_MAX_TOKENS = 16
# No window is too small for less.
_SMALLEST_OVERFLOW = 500


@dataclass
class SharedState:
    """What all cases of one process share."""

    settings: Settings
    client: Sender
    facts: Facts
    # Tokens of the budget that no case has claimed. Retries draw on them.
    spare: int = 0
    health: Health = field(default_factory=Health)
    diagnosis: str | None = None
    backend: Backend | None = None


class Session:
    def __init__(self, shared: SharedState, name: str, allowance: float = math.inf) -> None:
        self.shared, self.settings, self.facts = shared, shared.settings, shared.facts
        self.spent = 0
        self._name, self._allowance = name, allowance
        self._sent = 0
        self._lock = threading.Lock()
        self._unjudged: list[Seen] = []
        self._judged: dict[Seen, Judgement] = {}
        self._obstacles: dict[str, Obstacle] = {}

    def body(self, prompt: str | list[Json], max_tokens: int = DEFAULT_MAX_TOKENS, **fields: Any) -> Json:
        """A valid request, as repeatable as the target allows, with room for `max_tokens` of answer."""
        facts, extra = self.facts, self.settings.extra_body
        body: Json = {"model": facts.model, "max_tokens": max_tokens + facts.thinking_room}
        if facts.takes_temperature and "thinking" not in fields and "temperature" not in extra:
            body["temperature"] = 0
        if facts.turns_thinking_off and "thinking" not in extra:
            body["thinking"] = {"type": "disabled"}
        body["messages"] = [{"role": "user", "content": prompt}] if isinstance(prompt, str) else prompt
        return body | fields

    def brief(self, prompt: str | list[Json] = "Say hello.", **fields: Any) -> Json:
        """For a request whose answer does not matter."""
        return self.body(prompt, **fields) | {"max_tokens": fields.get("max_tokens", BRIEF_MAX_TOKENS)}

    def post(self, body: Json, path: str = "/v1/messages") -> Outgoing:
        for name, cause in self.facts.unusable.items():
            if body.get(name):
                raise Blocked(cause)
        extra = self.settings.extra_body
        return message_request(body | {key: extra[key] for key in extra if key not in body}, path)

    def ask(
        self,
        feature: str,
        request: Json | Outgoing,
        purpose: Purpose | None = None,
        against: Sequence[Seen] = (),
        part: str | None = None,
    ) -> Seen:
        """Sends a valid request that tries `feature`, under the betas that the feature needs."""
        outgoing = request if isinstance(request, Outgoing) else self.post(request)
        outgoing = outgoing.with_betas(*FEATURES[feature].get("betas", ()))
        return self.send(outgoing, Probe(feature, purpose, part=part), against)

    def reply_to(
        self,
        feature: str,
        request: Json | Outgoing,
        purpose: Purpose | None = None,
        against: Sequence[Seen] = (),
        part: str | None = None,
    ) -> Seen:
        """As `ask`, for a case that cannot go on without an answer."""
        seen = self.ask(feature, request, purpose, against, part)
        if is_allowed_refusal(seen):
            raise Lacking(f"refused with {seen.outcome}")
        is_unreadable = seen.is_reply and seen.message is None and seen.breakage is not Breakage.OVERRAN
        if not seen.is_accepted or is_unreadable:
            raise Blocked(f"a request that it builds on got no answer ({seen.outcome})")
        return seen

    def send(self, outgoing: Outgoing, probe: Probe, against: Sequence[Seen] = ()) -> Seen:
        """Raises Blocked where the request, or what came of it, says nothing about the target."""
        if self.shared.diagnosis:
            raise Diagnosis(self.shared.diagnosis)
        if probe.feature:
            probe = replace(probe, standing=self._standing_of(probe.feature))
        seen = self.persist(outgoing, probe, against)
        if detour := foreign_call(seen):
            # Whatever came of it is the backend's lack, not the gateway's fault.
            self.amend(seen, is_step=True)
            raise Blocked(detour)
        if not _went_as_cued(seen):
            self._check_health(seen)
        if probe.feature and outgoing.cost > _SMALLEST_OVERFLOW and says_too_long(seen):
            self.amend(seen, feature=None)
            window = f" of {self.facts.window:,} tokens" if self.facts.window else ""
            raise Blocked(f"the request does not fit the context window{window} ({seen.outcome})")
        return seen

    def persist(self, outgoing: Outgoing, probe: Probe, against: Sequence[Seen] = ()) -> Seen:
        """Returns the last attempt, whatever it brought. Every attempt is judged."""
        probe = replace(probe, against=tuple(earlier.exchange.id for earlier in against))
        waited: list[float] = []
        while True:
            seen = self._attempt(outgoing, probe, against)
            pause = None if _went_as_cued(seen) else pause_before_retry(seen, waited)
            if pause is None:
                self._unjudged.append(seen)
                return seen
            self._unjudged.append(Seen(replace(seen.exchange, was_retried=True), against))
            time.sleep(pause)
            waited.append(pause)

    def amend(self, seen: Seen, **known: Any) -> None:
        """Changes what the rules are told about an exchange that is still to be judged."""
        position = [one.exchange.id for one in self._unjudged].index(seen.exchange.id)
        exchange = self._unjudged[position].exchange
        self._unjudged[position] = Seen(
            replace(exchange, probe=replace(exchange.probe, **known)), seen.earlier
        )

    @contextmanager
    def attempt(self, *aims: str) -> Iterator[None]:
        """A step whose obstacle leaves only these rules without a verdict; the case goes on."""
        try:
            yield
        except Blocked as obstacle:
            self.note_obstacle(aims, obstacle)

    def note_obstacle(self, rule_patterns: Iterable[str], obstacle: Blocked) -> None:
        for pattern in rule_patterns:
            self._obstacles.setdefault(pattern, Obstacle(obstacle.status, str(obstacle)))

    def take_outcome(self) -> Outcome:
        """Judges what was exchanged since the last call."""
        outcome = self.outcome_so_far()
        self._unjudged, self._judged, self._obstacles = [], {}, {}
        return outcome

    def outcome_so_far(self) -> Outcome:
        settings = self.settings
        # With a baseline, a case is looked at before its end too.
        for seen in self._unjudged:
            if seen not in self._judged:
                self._judged[seen] = settings.profile.apply(judge(seen))
        judgements = [self._judged[seen] for seen in self._unjudged]
        if baseline := settings.baseline:
            for judgement in judgements:
                for rule_id in judgement.broken.keys() - judgement.waived.keys():
                    if reason := baseline.waiver_for(rule_id, judgement.evidence.id):
                        judgement.waived[rule_id] = reason
        return Outcome(judgements, self._obstacles, self.shared.diagnosis)

    def _standing_of(self, feature: str) -> Standing | None:
        profile = self.settings.profile
        if feature in profile.promises:
            return Standing.PROMISED
        lacks = {**self.facts.lacks, **profile.lacks}
        if reason := lacks.get(feature) or lacks.get(FEATURES[feature].get("builds_on", "")):
            self.note_obstacle([f"accepts.{feature}"], obstacle := Lacking(reason))
            raise obstacle
        return Standing.EXCUSED if model_lacks(self.facts.claude_model, feature) else None

    def _attempt(self, outgoing: Outgoing, probe: Probe, against: Sequence[Seen]) -> Seen:
        with self._lock:
            if (beyond := self.spent + outgoing.cost - self._allowance) > 0:
                if beyond > self.shared.spare:
                    raise LeftOut(OVER_BUDGET)
                self.shared.spare -= int(beyond)
                self._allowance += beyond
            self.spent += outgoing.cost
            self._sent += 1
            name = f"{self._name}#{self._sent}"
        shared = self.shared
        limit = min(outgoing.timeout or math.inf, shared.settings.timeout or self.facts.timeout_for(outgoing))
        endpoint = endpoint_of(Request(outgoing.method, outgoing.path, {}, outgoing.body))
        try:
            if shared.backend and endpoint in WATCHED:
                capture, trips = send_watched(
                    shared.backend, shared.client, shared.settings, self.facts, outgoing, limit
                )
            else:
                capture, trips = shared.client.send(self.facts.address, outgoing, limit), None
        except Diagnosis as diagnosis:
            self._give_up(diagnosis)
            raise
        if capture.response and capture.response.status >= 400:
            with self._lock:
                self.spent -= outgoing.cost
        exchange = Exchange(
            name,
            endpoint,
            capture.request,
            capture.response,
            probe,
            capture.fault,
            self.facts.address.origin,
            capture.arrivals,
            trips=trips,
            is_staged=outgoing.cue is not None,
        )
        return Seen(exchange, against)

    def _check_health(self, seen: Seen) -> None:
        if diagnosis := self.shared.health.count(seen):
            self._give_up(diagnosis)
        if setback := obstruction(seen):
            raise Blocked(setback)
        if not diagnosis and self.shared.health.wants_control(seen) and not self._still_answers():
            # It says nothing of the request that happened to meet it.
            self.amend(seen, is_step=True)
            diagnosis = Diagnosis(f"No request gets a reply that can be read: {garbling(seen)}.")
            self._give_up(diagnosis)
            raise diagnosis

    def _still_answers(self) -> bool:
        """Whether the plainest request works in either form."""
        forms: list[Json] = [{}] if "stream" in self.facts.unusable else [{}, {"stream": True}]
        controls = (self.post(self.brief(**form)) for form in forms)
        try:
            return not all(
                garbling(self.persist(one, Probe("plain-message", is_step=True))) for one in controls
            )
        except LeftOut:
            return True

    def _give_up(self, diagnosis: Diagnosis) -> None:
        self.shared.diagnosis = f"The run stopped at {self._name}. {diagnosis}"


def _went_as_cued(seen: Seen) -> bool:
    """Then a busy or silent target is what the case wanted to see, and no reason to wait or give up."""
    return seen.exchange.is_staged and bool(seen.exchange.trips)
