"""How a case talks to the target: builds requests, retries a busy server, and keeps every exchange."""

import json
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from msgconform.harness.exchange import Breakage, Exchange, Probe, Purpose, endpoint_of
from msgconform.harness.judge import Outcome, judge
from msgconform.harness.live.address import Address
from msgconform.harness.live.client import Client, Outgoing
from msgconform.harness.live.obstacles import Blocked, Diagnosis
from msgconform.harness.live.retries import pause_before_retry
from msgconform.harness.live.settings import Settings
from msgconform.harness.seen import Seen
from msgconform.harness.wire.values import Json
from msgconform.reports.result import Subject

DEFAULT_MAX_TOKENS = 32
# After this many requests in a row that got nowhere, the rest would only take time.
MOST_SETBACKS = 3


@dataclass
class Facts:
    """What the preflight found out."""

    address: Address
    model: str
    takes_temperature: bool = False
    # Request fields ("stream", "tools") that do not work at all, each with what happened.
    unusable: dict[str, str] = field(default_factory=dict)

    @property
    def subject(self) -> Subject:
        return Subject("target", str(self.address), self.model)


@dataclass
class Link:
    """What all cases of one process share."""

    settings: Settings
    client: Client
    facts: Facts
    setbacks: int = 0
    diagnosis: str | None = None


class Prober:
    def __init__(self, link: Link, name: str) -> None:
        self.link = link
        self._name = name
        self._sent = 0
        self._unjudged: list[Seen] = []
        self._obstacles: dict[str, str] = {}

    def body(self, prompt: str | list[Json], **fields: Any) -> Json:
        """A valid request, as repeatable as the target allows."""
        facts = self.link.facts
        messages = [{"role": "user", "content": prompt}] if isinstance(prompt, str) else prompt
        is_free = "thinking" not in fields and "temperature" not in self.link.settings.extra_body
        steady = {"temperature": 0} if facts.takes_temperature and is_free else {}
        return {
            "model": facts.model,
            "max_tokens": DEFAULT_MAX_TOKENS,
            **steady,
            "messages": messages,
            **fields,
        }

    def ask(
        self, feature: str, body: Json, purpose: Purpose | None = None, against: Sequence[Seen] = ()
    ) -> Seen:
        """Sends a valid request that tries `feature`."""
        return self.send(self.post(body), Probe(feature, purpose), against)

    def reply_to(
        self, feature: str, body: Json, purpose: Purpose | None = None, against: Sequence[Seen] = ()
    ) -> Seen:
        """As `ask`, for a case that cannot go on without a message."""
        seen = self.ask(feature, body, purpose, against)
        if not seen.is_accepted or seen.message is None:
            raise Blocked(f"a request that it builds on got no message ({seen.outcome})")
        return seen

    def post(self, body: Json, path: str = "/v1/messages", **options: Any) -> Outgoing:
        for name, cause in self.link.facts.unusable.items():
            if body.get(name):
                raise Blocked(cause)
        body = body | {key: value for key, value in self.link.settings.extra_body.items() if key not in body}
        return Outgoing("POST", path, encode(body), **options)

    def send(self, outgoing: Outgoing, probe: Probe, against: Sequence[Seen] = ()) -> Seen:
        """Raises Blocked for a busy or silent server, which is no verdict on the request."""
        if self.link.diagnosis:
            raise Diagnosis(self.link.diagnosis)
        return self._checked(self.persist(outgoing, probe, against))

    def persist(self, outgoing: Outgoing, probe: Probe, against: Sequence[Seen] = ()) -> Seen:
        """Returns the last attempt, whatever it brought. Every attempt is judged."""
        waited: list[float] = []
        while True:
            seen = self._attempt(outgoing, probe, against)
            pause = pause_before_retry(seen, waited)
            if pause is None:
                self._unjudged.append(seen)
                return seen
            self._unjudged.append(Seen(replace(seen.exchange, was_retried=True), against))
            time.sleep(pause)
            waited.append(pause)

    def note_obstacle(self, rule_patterns: Iterable[str], reason: str) -> None:
        for pattern in rule_patterns:
            self._obstacles.setdefault(pattern, reason)

    def take_outcome(self) -> Outcome:
        """Judges what was exchanged since the last call."""
        outcome = Outcome([judge(seen) for seen in self._unjudged], self._obstacles, self.link.diagnosis)
        self._unjudged, self._obstacles = [], {}
        return outcome

    def _attempt(self, outgoing: Outgoing, probe: Probe, against: Sequence[Seen]) -> Seen:
        address = self.link.facts.address
        try:
            capture = self.link.client.send(address, outgoing)
        except Diagnosis as diagnosis:
            self._give_up(diagnosis)
            raise
        self._sent += 1
        endpoint = endpoint_of(replace(capture.request, path=outgoing.path))
        name = f"{self._name}#{self._sent}"
        exchange = Exchange(
            name, endpoint, capture.request, capture.response, probe, capture.fault, address.origin
        )
        return Seen(exchange, against)

    def _checked(self, seen: Seen) -> Seen:
        link, fault = self.link, seen.exchange.fault
        if seen.is_throttled:
            setback = f"the server stays busy after retries ({seen.outcome})"
        elif fault and fault.kind is Breakage.GAVE_UP:
            setback = f"{fault.detail}; --target-timeout sets the time limit"
        else:
            link.setbacks = 0
            return seen
        link.setbacks += 1
        if link.setbacks >= MOST_SETBACKS:
            self._give_up(Diagnosis(f"{MOST_SETBACKS} requests in a row got nowhere: {setback}."))
        raise Blocked(setback)

    def _give_up(self, diagnosis: Diagnosis) -> None:
        self.link.diagnosis = f"The run stopped at {self._name}. {diagnosis}"


def encode(body: Json) -> bytes:
    # A target's own reply, sent back, may hold half a surrogate pair; that needs its JSON escape.
    return json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode(errors="backslashreplace")
