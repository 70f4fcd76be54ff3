"""The table of clients (fixtures/clients.json), as the harness asks about it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from fnmatch import fnmatchcase

from msgconform._common.data import load_table
from msgconform._common.errors import MsgconformError
from msgconform.harness.patterns import matches_any
from msgconform.harness.rules import RULES
from msgconform.harness.waivers import case_of
from msgconform.harness.wire.values import Json, as_object, as_text, parse_object
from msgconform.reports.result import Evidence, Finding, Level


class Effect(StrEnum):
    """What a rule's failure does to a client. The values are the table's keys."""

    BREAKS = "broken_by"
    LIMITS = "limited_by"
    NONE = "unaffected_by"


@dataclass(frozen=True)
class Fallback:
    """A refusal after which the client tries again without the feature."""

    statuses: tuple[int, ...]
    # Empty where any wording will do.
    wordings: tuple[str, ...]

    def follows(self, status: int, body: str) -> bool:
        message = as_text(as_object(as_object(parse_object(body)).get("error")).get("message")) or body
        is_worded = any(re.search(wording, message, re.IGNORECASE) for wording in self.wordings)
        return status in self.statuses and (is_worded or not self.wordings)


@dataclass(frozen=True)
class Leniency:
    """Failures of a rule that do less harm than its others. Every condition that is set must hold."""

    rules: Sequence[str]
    effect: Effect
    cases: Sequence[str]
    actual: str
    is_unstreamed: bool

    def covers(self, rule_id: str, finding: Finding, exchange: Evidence | None) -> bool:
        if not (matches_any(rule_id, self.rules) and matches_any(case_of(finding.exchange), self.cases)):
            return False
        if self.is_unstreamed:
            request = parse_object(exchange.request["body"] or "") if exchange else None
            if request is None or request.get("stream") is True:
                return False
        return re.search(self.actual, finding.actual) is not None


@dataclass(frozen=True)
class ClientNeeds:
    id: str
    name: str
    # Its own entry, then what all clients share.
    entries: tuple[Json, Json]
    fallbacks: Mapping[str, Fallback]
    leniencies: Sequence[Leniency]
    _effects: dict[str, Effect] = field(default_factory=dict, init=False, repr=False, compare=False)

    def listed(self, key: str) -> list[str]:
        return [pattern for entry in self.entries for pattern in entry.get(key, ())]

    def runs(self, case_id: str) -> bool:
        return matches_any(case_id, self.listed("cases"))

    def effect_of(self, rule_id: str) -> Effect:
        if rule_id not in self._effects:
            self._effects[rule_id] = self._look_up(rule_id)
        return self._effects[rule_id]

    def _look_up(self, rule_id: str) -> Effect:
        """The rule says whom it harms, and the table how badly: by the longest pattern, own entry first."""
        rule = RULES[rule_id]
        if self.name not in rule.breaks:
            return Effect.NONE
        for entry in self.entries:
            found = {
                pattern: effect
                for effect in Effect
                for pattern in entry.get(effect, ())
                if fnmatchcase(rule_id, pattern)
            }
            if found:
                return found[max(found, key=len)]
        return Effect.BREAKS if rule.level is Level.MUST else Effect.LIMITS

    def tells_findings_apart(self, rule_id: str) -> bool:
        return rule_id in self.fallbacks or any(matches_any(rule_id, one.rules) for one in self.leniencies)

    def effect_of_finding(self, rule_id: str, finding: Finding, exchange: Evidence | None) -> Effect:
        fallback, response = self.fallbacks.get(rule_id), exchange and exchange.response
        if fallback and response and fallback.follows(response["status"], response["body"] or ""):
            return Effect.LIMITS
        lenient = (one.effect for one in self.leniencies if one.covers(rule_id, finding, exchange))
        return next(lenient, self.effect_of(rule_id))


def _read(client_id: str, entry: Json) -> ClientNeeds:
    fallbacks = {
        rule_id: Fallback(tuple(one["statuses"]), tuple(one.get("wordings", ())))
        for rule_id, one in entry.get("fallbacks", {}).items()
    }
    entries = (entry, load_table("clients")["every_client"])
    leniencies = [
        Leniency(
            one["rules"],
            Effect(one["as"]),
            one.get("cases", ["*"]),
            one.get("actual", ""),
            one.get("unstreamed", False),
        )
        for each in entries
        for one in each.get("leniencies", ())
    ]
    return ClientNeeds(client_id, entry["name"], entries, fallbacks, leniencies)


CLIENTS = {client_id: _read(client_id, one) for client_id, one in load_table("clients")["clients"].items()}


def client_named(name: str) -> ClientNeeds:
    """By its id or its name, in any case."""
    spelt = re.sub(r"[\s_-]+", "-", name.strip().lower())
    if spelt not in CLIENTS:
        raise MsgconformError(f"there is no client {name!r}; choose from {', '.join(CLIENTS)}")
    return CLIENTS[spelt]
