"""The result of a run, field for field as in result.json (schemas/result.json)."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import StrEnum
from functools import cached_property
from statistics import median
from typing import Any

from msgconform.reports.defects import Defect, group_defects

FORMAT = 1
# What `Evidence.variables` says of the variable that holds the key.
THE_KEY = "the API key"
# The areas of the rules that only gateway mode judges.
GATEWAY_AREAS = ("forward", "relay", "quirk", "failure", "flow")


class Level(StrEnum):
    MUST = "must"
    SHOULD = "should"
    INFO = "info"

    def fails_run(self, *, strict: bool) -> bool:
        return self is Level.MUST or (strict and self is Level.SHOULD)


class Status(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    UNSUPPORTED = "unsupported"
    INCONCLUSIVE = "inconclusive"
    SKIPPED = "skipped"
    WAIVED = "waived"


@dataclass(frozen=True)
class Finding:
    exchange: str
    where: str
    event: int | None
    expected: str
    actual: str
    # Ids of the earlier exchanges that the rule compared this one with, in the order sent.
    compared_with: list[str] = field(default_factory=list, hash=False)
    # Of a valid request that is refused, the part without which it is accepted.
    refused_part: str | None = None


@dataclass(frozen=True)
class RuleResult:
    id: str
    level: Level
    status: Status
    summary: str
    evidence: str
    breaks: list[str]
    reason: str | None
    held: int
    # Not lists where they are so many that they wait on disk.
    findings: Sequence[Finding]
    waived: Sequence[Finding]
    # The data that is silently lost or wrong when it fails, as a short phrase.
    loses: str | None = None

    @property
    def area(self) -> str:
        return self.id.partition(".")[0]

    @property
    def is_broken(self) -> bool:
        """Waived or not."""
        return self.status in (Status.FAIL, Status.WAIVED)


@dataclass(frozen=True)
class Drift:
    """A change from the baseline that fails the run though no rule does."""

    rule: str
    change: str


class Fitness(StrEnum):
    WORKS = "works"
    LIMITED = "works with limits"
    BREAKS = "breaks"
    UNKNOWN = "not established"


@dataclass(frozen=True)
class Readiness:
    """Whether one client will work. Each list holds rule ids."""

    id: str
    name: str
    fitness: Fitness
    broken_by: list[str]
    limited_by: list[str]
    not_judged: list[str]
    # One plain sentence.
    reason: str = ""
    # Whether the real client was run, so that the fitness is no prediction.
    observed: bool = False


@dataclass(frozen=True)
class TimedEvent:
    kind: str
    data: str
    # Since the request; None in a recording.
    seconds: float | None


@dataclass(frozen=True)
class Evidence:
    id: str
    curl: str
    request: dict[str, Any]
    response: dict[str, Any] | None
    fault: str | None
    first_byte_seconds: float | None = None
    seconds: float | None = None
    # Of a stream in which an event breaks a rule. A finding's `event` counts these from 1.
    events: list[TimedEvent] = field(default_factory=list)
    # In gateway mode, the gateway's last request to its backend, and the answer.
    backend: dict[str, Any] | None = None
    # The shell variables that stand for masked values in `curl`, each with what it holds.
    variables: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Subject:
    kind: str
    name: str
    model: str | None = None
    # What the user calls the server.
    label: str | None = None

    @property
    def title(self) -> str:
        return self.label or self.name

    @property
    def is_client(self) -> bool:
        return self.kind == "client"


@dataclass
class Totals:
    exchanges: int = 0
    unjudged: int = 0
    input_tokens: int = 0
    output_tokens: int = 0
    other_traffic: int = 0
    other_files: int = 0


@dataclass(frozen=True)
class Result:
    version: str
    started: str
    seconds: float
    subject: Subject
    profile: str | None
    strict: bool
    diagnosis: str | None
    totals: Totals
    rules: list[RuleResult]
    exchanges: list[Evidence] = field(default_factory=list)
    clients: list[Readiness] = field(default_factory=list)
    drifts: list[Drift] = field(default_factory=list)
    # Each case that ran, with the rules that held in it. None for recordings, and in a result of 0.1.0.
    cases: dict[str, list[str]] | None = None
    # The id of the client whose fitness decides the run, in place of the rules' levels.
    target_client: str | None = None
    # What chose a part of the cases, such as "-m quick"; None for a whole run.
    selection: str | None = None

    @property
    def target_readiness(self) -> Readiness | None:
        return next((client for client in self.clients if client.id == self.target_client), None)

    @property
    def gateway(self) -> dict[str, Any] | None:
        """What a run in gateway mode measured: the median and the 95th percentile of the time added."""
        sides = [one.backend for one in self.exchanges if one.backend]
        if not sides:
            return None
        summary: dict[str, Any] = {"api": sides[0]["api"], "exchanges": len(sides)}
        for name in ("added_first_byte_seconds", "added_seconds"):
            times = sorted(side[name] for side in sides if side[name] is not None)
            summary[name] = {"median": median(times), "p95": times[len(times) * 95 // 100]} if times else None
        return summary

    @cached_property
    def defects(self) -> list[Defect]:
        """Worst first. What is waived is left out."""
        failed = [rule for rule in self.rules if rule.status is Status.FAIL]
        bodies = {one.id: one.response["body"] or "" for one in self.exchanges if one.response}
        return group_defects(failed, self.clients, {name for name, body in bodies.items() if body[:1] == "{"})

    @property
    def failures(self) -> list[RuleResult]:
        """In the order of their defects, each cause first; then those that are no defect."""
        failed = {rule.id: rule for rule in self.rules if rule.status is Status.FAIL}
        # A rule that refuses several parts is in several defects.
        in_order = dict.fromkeys(rule_id for defect in self.defects for rule_id in defect.rules)
        grouped = [failed.pop(rule_id) for rule_id in in_order]
        return [*grouped, *failed.values()]

    @property
    def decisive_failures(self) -> list[RuleResult]:
        if client := self.target_readiness:
            decisive = {*client.broken_by, *(client.limited_by if self.strict else ())}
            return [rule for rule in self.failures if rule.id in decisive]
        return [rule for rule in self.failures if rule.level.fails_run(strict=self.strict)]

    @property
    def seen_to_break(self) -> list[Readiness]:
        """The real clients that were run and failed, which no rule or waiver can outweigh."""
        return [client for client in self.clients if client.observed and client.fitness is Fitness.BREAKS]

    @property
    def passed(self) -> bool:
        return self.exit_code == 0

    @property
    def exit_code(self) -> int:
        has_failed, is_open = bool(self.decisive_failures or self.drifts), bool(self.diagnosis)
        if client := self.target_readiness:
            # A rule that is waived or unsupported can stop a client too.
            has_failed |= client.fitness is Fitness.BREAKS or bool(self.strict and client.limited_by)
            is_open |= client.fitness is Fitness.UNKNOWN
        else:
            has_failed |= bool(self.seen_to_break)
        return 1 if has_failed else 2 if is_open else 0

    def counts(self) -> dict[Level, dict[Status, int]]:
        """The rules of gateway mode count only in a run in that mode."""
        left_out = () if self.gateway else GATEWAY_AREAS
        found = Counter((rule.level, rule.status) for rule in self.rules if rule.area not in left_out)
        return {level: {status: found[level, status] for status in Status} for level in Level}

    def broken_count(self, level: Level) -> int:
        return sum(rule.is_broken and rule.level is level for rule in self.rules)

    def rule(self, rule_id: str) -> RuleResult:
        return next(rule for rule in self.rules if rule.id == rule_id)

    def evidence_for(self, finding: Finding) -> Evidence | None:
        return next((exchange for exchange in self.exchanges if exchange.id == finding.exchange), None)

    def exchanges_behind(self, finding: Finding) -> list[Evidence]:
        """Those of its exchanges that the result holds, in the order sent: the finding's own is last."""
        ids = [*finding.compared_with, finding.exchange]
        held = {exchange.id: exchange for exchange in reversed(self.exchanges) if exchange.id in ids}
        return [held[name] for name in ids if name in held]

    def to_json(
        self, list_findings: Callable[[Sequence[Finding]], list[Any]] | None = None
    ) -> dict[str, Any]:
        """`list_findings` converts a rule's findings, for a caller that cannot hold them all."""
        convert = list_findings or _plain
        rules = [
            _plain(replace(rule, findings=(), waived=()))
            | {"findings": convert(rule.findings), "waived": convert(rule.waived)}
            for rule in self.rules
        ]
        derived = {"passed": self.passed, "gateway": self.gateway, "defects": _plain(self.defects)}
        return {"format": FORMAT, **derived, **_plain(replace(self, rules=[])), "rules": rules}


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value.value if isinstance(value, StrEnum) else value
    if isinstance(value, Sequence):
        return [_plain(member) for member in value]
    if isinstance(value, dict):
        return {key: _plain(member) for key, member in value.items()}
    if is_dataclass(value):
        return {one.name: _plain(getattr(value, one.name)) for one in fields(value)}
    return value
