"""What a rule's findings would do to a client, going by what the real client did in like situations."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from msgconform.harness.exchange.tables import FEATURES
from msgconform.harness.rules.observations import Observation, Outcome, observations_of
from msgconform.harness.verdicts.readiness.clients import ClientNeeds, Fallback
from msgconform.harness.verdicts.readiness.situation import Reading, Situation, signs_of
from msgconform.reports.result import Evidence, Finding

# More than a run has exchanges. A file of recordings keeps the evidence of only the first few.
_MOST_FINDINGS = 2000
# Any client raises at a refusal, so serving one shows nothing about its ordinary session.
_ABOUT_REFUSALS = ("accepts", "promise", "fixture")
# It streams, and asks for an unstreamed reply only once a stream has failed.
_ALWAYS_STREAMS = "claude-code"


@dataclass(frozen=True)
class Harm:
    """Of one finding, to one client."""

    finding: Finding
    # None where no trial concerned this client.
    outcome: Outcome | None
    # Whether the client would meet it in its ordinary session.
    is_ordinary: bool
    fallback: Fallback | None = None

    @property
    def is_failure(self) -> bool:
        return self.outcome is not None and self.outcome.is_failure

    @property
    def breaks(self) -> bool:
        return self.is_ordinary and self.is_failure


class Failure:
    """A rule's findings, each read once for all clients."""

    def __init__(
        self, rule_id: str, findings: Iterable[Finding], held: int, readings: Mapping[str, Reading]
    ) -> None:
        self.rule_id, self._observations = rule_id, observations_of(rule_id)
        some = list(islice(findings, _MOST_FINDINGS))
        # Token counts do not tell which request lost the part, so one that mostly arrives counts as arriving.
        self._is_mostly_sound = rule_id.startswith("prompt.") and held > len(some)
        shown = [one for one in some if one.exchange in readings] or some[:1]
        self._findings = [(one, readings.get(one.exchange)) for one in shown]

    def harms(self, client_id: str, client: ClientNeeds, *, has_fallen_back: bool = False) -> list[Harm]:
        """`client_id` may be that of an older version of the client."""
        own = [one for one in self._observations if client_id in one.outcomes]
        sessions = [one for one in own if one.is_streamed is None]
        is_refused = self.rule_id.partition(".")[0] in _ABOUT_REFUSALS
        harms = []
        for finding, reading in self._findings:
            would_send = (
                client.would_send(finding.exchange, is_refused=is_refused) and not self._is_mostly_sound
            )
            fallback = client.fallbacks.get(self.rule_id)
            if fallback and reading and fallback.follows(reading.status, reading.body):
                harms.append(Harm(finding, Outcome.RETRIES, would_send, fallback))
            elif self.rule_id in client.broken_by:
                harms.append(Harm(finding, Outcome.RAISES, is_ordinary=True))
            elif is_refused:
                feature = FEATURES.get(self.rule_id.removeprefix("accepts."))
                is_its_form = not feature or client.name in feature["clients"]
                is_sent = is_its_form and _gravest(sessions, client_id) not in (None, Outcome.COPES)
                outcome = Outcome.RAISES if is_sent else _gravest(own if is_its_form else (), client_id)
                harms.append(Harm(finding, outcome, would_send and is_sent))
            elif sessions:
                alike = [one for one in sessions if one.signs in ((), signs_of(finding))]
                outcome = _gravest(alike, client_id)
                # Whether a backend refuses what a gateway did to a request is the accepts rules' to show.
                is_backends = outcome is Outcome.RAISES and self.rule_id.startswith("forward.")
                harms.append(Harm(finding, None if is_backends else outcome, would_send))
            elif not (own and reading):
                harms.append(Harm(finding, _gravest(own, client_id), is_ordinary=False))
            elif client_id == _ALWAYS_STREAMS and not (reading.is_streamed or has_fallen_back):
                harms.append(Harm(finding, None, is_ordinary=False))
            else:
                outcome = _gravest(_nearest(own, reading.situation_of(finding)), client_id)
                harms.append(Harm(finding, outcome, would_send and not reading.is_empty_reply))
        return harms


def readings_of(exchanges: Iterable[Evidence]) -> dict[str, Reading]:
    return {exchange.id: Reading(exchange) for exchange in exchanges}


def _gravest(observations: Iterable[Observation], client_id: str) -> Outcome | None:
    return max((one.outcomes[client_id] for one in observations), key=list(Outcome).index, default=None)


def _nearest(observations: Sequence[Observation], situation: Situation) -> Sequence[Observation]:
    """Narrows them down by each trait in turn, unless none would be left."""
    near = [one for one in observations if one.is_streamed == situation.is_streamed] or observations
    near = (
        _with_signs(near, situation.signs, str) or _with_signs(near, situation.signs, _without_place) or near
    )
    near = [one for one in near if one.is_late == situation.is_late] or near
    return [one for one in near if one.about == situation.about] or near


def _with_signs(
    observations: Sequence[Observation], signs: Sequence[str], read: Callable[[str], str]
) -> list[Observation]:
    """Those that show these signs between them, and no other."""
    wanted = set(map(read, signs))
    alike = [one for one in observations if wanted.issuperset(map(read, one.signs))]
    return alike if wanted == {read(sign) for one in alike for sign in one.signs} else []


def _without_place(sign: str) -> str:
    return sign.partition(": ")[2]
