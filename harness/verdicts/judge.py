"""Runs every rule on an exchange. Judgements are plain data, so that xdist workers can send them."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from msgconform._common.masking import MASK
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Exchange
from msgconform.harness.rules import RULES, rules_for
from msgconform.harness.rules.base import Distinct, Fail, Inconclusive, Pass, Unsupported
from msgconform.harness.verdicts.evidence import evidence_of
from msgconform.harness.wire.events import Event
from msgconform.reports.result import Evidence, Finding, Status, TimedEvent


@dataclass
class Judgement:
    """One exchange's verdicts, by rule id."""

    evidence: Evidence
    # Tells requests apart, where a rule claims that a value is distinct.
    request_digest: str
    input_tokens: int
    output_tokens: int
    held: list[str] = field(default_factory=list)
    broken: dict[str, Finding] = field(default_factory=dict)
    # Which of the broken rules are waived here, and why.
    waived: dict[str, str] = field(default_factory=dict)
    unsupported: dict[str, str] = field(default_factory=dict)
    undecided: dict[str, str] = field(default_factory=dict)
    distinct: dict[str, Distinct] = field(default_factory=dict)


@dataclass(frozen=True)
class Obstacle:
    status: Status
    reason: str


@dataclass
class Outcome:
    """What one case brought."""

    judgements: list[Judgement] = field(default_factory=list)
    # Patterns of rule ids, each with why the case could not exercise them.
    obstacles: dict[str, Obstacle] = field(default_factory=dict)
    # Why the run cannot go on.
    diagnosis: str | None = None

    def decisive_findings(self, *, strict: bool) -> Iterator[tuple[str, Finding]]:
        for judgement in self.judgements:
            for rule_id, finding in judgement.broken.items():
                if RULES[rule_id].level.fails_run(strict=strict) and rule_id not in judgement.waived:
                    yield rule_id, finding

    def dumps(self) -> str:
        return json.dumps(self, default=vars)

    @classmethod
    def loads(cls, text: str) -> "Outcome":
        fields = json.loads(text)
        for entry in fields["judgements"]:
            events = [TimedEvent(**event) for event in entry["evidence"]["events"]]
            entry["evidence"] = Evidence(**entry["evidence"] | {"events": events})
            entry["broken"] = {rule_id: Finding(**found) for rule_id, found in entry["broken"].items()}
            entry["distinct"] = {rule_id: Distinct(**claim) for rule_id, claim in entry["distinct"].items()}
        for pattern, obstacle in fields["obstacles"].items():
            fields["obstacles"][pattern] = Obstacle(Status(obstacle["status"]), obstacle["reason"])
        return cls(**fields | {"judgements": [Judgement(**entry) for entry in fields["judgements"]]})


def judge(parsed: ParsedExchange, case: Sequence[Exchange] = ()) -> Judgement:
    """`case` holds the exchanges of the same case, which its curl line may need."""
    return add_evidence(verdicts_on(parsed), parsed, case)


def verdicts_on(parsed: ParsedExchange) -> Judgement:
    """With no evidence but the exchange's id: most recordings are never shown."""
    exchange = parsed.exchange
    unshown = Evidence(exchange.id, curl="", request={}, response=None, fault=None)
    judgement = Judgement(unshown, "", parsed.input_tokens or 0, parsed.output_tokens or 0)
    for rule_id, rule in () if exchange.intent.is_step else rules_for(parsed).items():
        has_held = False
        parsed.consulted.clear()
        for verdict in rule.check(parsed):
            if type(verdict) is Pass:
                has_held = True
                continue
            match verdict:
                case Fail():
                    judgement.broken[rule_id] = _finding(parsed, verdict)
                    has_held = False
                    break
                case Unsupported(reason):
                    judgement.unsupported[rule_id] = reason
                case Inconclusive(reason):
                    judgement.undecided[rule_id] = reason
                case Distinct(value=value) if MASK not in value:
                    judgement.distinct[rule_id] = verdict
        if has_held:
            judgement.held.append(rule_id)
    if judgement.distinct:
        messages = json.dumps(parsed.sent.body.get("messages"))
        judgement.request_digest = hashlib.sha256(messages.encode()).hexdigest()
    return judgement


def add_evidence(judgement: Judgement, parsed: ParsedExchange, case: Sequence[Exchange] = ()) -> Judgement:
    with_events = bool(parsed.stream) and any(finding.event for finding in judgement.broken.values())
    judgement.evidence = evidence_of(parsed, case, with_events=with_events)
    return judgement


def _finding(parsed: ParsedExchange, broken: Fail) -> Finding:
    where = broken.where
    label, number = (where.label, where.number) if isinstance(where, Event) else (where, None)
    others = parsed.consulted_ids()
    return Finding(
        parsed.exchange.id, label, number, broken.expected, broken.actual, others, broken.refused_part
    )
