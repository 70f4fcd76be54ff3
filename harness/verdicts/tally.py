"""Adds judgements up to one result. Rules that span cases are decided here."""

import time
from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from functools import partial
from importlib.metadata import version

from msgconform._common.text import brief
from msgconform.harness.rules import GATEWAY_RULES, RULES
from msgconform.harness.rules.base import Distinct, Rule
from msgconform.harness.verdicts.baseline import Baseline
from msgconform.harness.verdicts.finding_log import FindingLog, Pages
from msgconform.harness.verdicts.judge import Judgement, Obstacle, Outcome
from msgconform.harness.verdicts.observation import Observation, override
from msgconform.harness.verdicts.profile import Profile
from msgconform.harness.verdicts.readiness.assess import assess
from msgconform.harness.wire.values import Json
from msgconform.reports.defects import case_of
from msgconform.reports.result import Evidence, Finding, Result, RuleResult, Status, Subject, Totals

# Files of recordings can be of any size, so only this many exchanges a rule are kept as evidence.
RECORDINGS_KEPT_PER_RULE = 5


class Tally:
    def __init__(
        self,
        subject: Subject,
        *,
        strict: bool = False,
        profile: Profile | None = None,
        baseline: Baseline | None = None,
        client_id: str | None = None,
        rules: Mapping[str, Rule] = RULES,
    ) -> None:
        self._rules = rules
        self._client_id = client_id
        self.claude_model: Json | None = None
        self.observations: dict[str, Observation] = {}
        self._baseline = baseline
        self._held_in: dict[str, set[str]] = {}
        self._profile = profile or Profile()
        self.subject = subject
        self.diagnosis: str | None = None
        self._strict = strict
        self._started, self._clock = datetime.now(UTC), time.monotonic()
        self._totals = Totals()
        self._held: Counter[str] = Counter()
        new_log = partial(FindingLog, Pages())
        self._findings: defaultdict[str, FindingLog] = defaultdict(new_log)
        self._waived: defaultdict[str, FindingLog] = defaultdict(new_log)
        self._waiver_reasons: dict[str, str] = {}
        self._unsupported: dict[str, str] = {}
        self._undecided: dict[str, str] = {}
        self._obstacles: dict[str, Obstacle] = {}
        self._first_with: dict[tuple[str, str], Judgement] = {}
        self._seen_with: Counter[str] = Counter()
        self._evidence: list[Evidence] = []

    def add(self, outcome: Outcome) -> None:
        for judgement in outcome.judgements:
            self._add_judgement(judgement)
        for pattern, obstacle in outcome.obstacles.items():
            self._obstacles.setdefault(pattern, obstacle)
        self.diagnosis = self.diagnosis or outcome.diagnosis

    def count_case(self, case_id: str) -> None:
        """It ran, even if it sent nothing."""
        self._held_in.setdefault(case_id, set())

    def wants_evidence(self, judgement: Judgement) -> bool:
        """Asked before the judgement is added."""
        counts = (len(self._findings[rule_id]) + len(self._waived[rule_id]) for rule_id in judgement.broken)
        return self.subject.kind != "recordings" or any(count < RECORDINGS_KEPT_PER_RULE for count in counts)

    def count_spending(self, judgement: Judgement) -> None:
        self._totals.exchanges += 1
        self._totals.input_tokens += judgement.input_tokens
        self._totals.output_tokens += judgement.output_tokens

    def count_other_traffic(self) -> None:
        self._totals.other_traffic += 1

    def count_other_file(self) -> None:
        self._totals.other_files += 1

    def result(self, *, selection: str | None = None) -> Result:
        diagnosis = self.diagnosis
        if not (diagnosis or self._held or any(self._findings.values()) or self._waiver_reasons):
            diagnosis = "Nothing could be judged: " + (
                "no exchange with the Messages API was found."
                if self.subject.kind == "recordings"
                else "no selected test got a reply from the target."
            )
        rules = [self._rule_result(rule, selection is None) for rule in self._rules.values()]
        cases = {case_id: sorted(held) for case_id, held in sorted(self._held_in.items())}
        is_server = not self.subject.is_client
        rules, predicted = assess(rules, self._evidence, self.claude_model) if is_server else (rules, [])
        return Result(
            version=version("msgconform"),
            started=self._started.strftime("%Y-%m-%dT%H:%M:%SZ"),
            seconds=round(time.monotonic() - self._clock, 2),
            subject=self.subject,
            profile=self._profile.name,
            strict=self._strict,
            diagnosis=diagnosis,
            totals=self._totals,
            rules=rules,
            exchanges=self._evidence,
            clients=[override(client, self.observations.get(client.id), rules) for client in predicted],
            cases=None if self.subject.kind == "recordings" else cases,
            target_client=self._client_id,
            selection=selection,
        )

    def _add_judgement(self, judgement: Judgement) -> None:
        if self.wants_evidence(judgement):
            self._evidence.append(judgement.evidence)
        self.count_spending(judgement)
        self._totals.unjudged += not (judgement.held or judgement.broken)
        self._count_held(judgement.held, judgement)
        for rule_id, finding in judgement.broken.items():
            self._add_finding(rule_id, finding, judgement.waived.get(rule_id))
        for rule_id, claim in judgement.distinct.items():
            self._check_distinct(rule_id, claim, judgement)
        self._unsupported = judgement.unsupported | self._unsupported
        self._undecided = judgement.undecided | self._undecided

    def _count_held(self, rule_ids: list[str], judgement: Judgement) -> None:
        self._held.update(rule_ids)
        if self.subject.kind != "recordings":
            self._held_in.setdefault(case_of(judgement.evidence.id), set()).update(rule_ids)

    def _add_finding(self, rule_id: str, finding: Finding, waiver: str | None) -> None:
        if waiver:
            self._waiver_reasons.setdefault(rule_id, waiver)
        (self._waived if waiver else self._findings)[rule_id].append(finding)

    def _check_distinct(self, rule_id: str, claim: Distinct, judgement: Judgement) -> None:
        first = self._first_with.setdefault((rule_id, claim.value), judgement)
        if first.request_digest != judgement.request_digest:
            actual = f"{brief(claim.value)}, as in {first.evidence.id}"
            finding = Finding(
                judgement.evidence.id, claim.where, None, "a new one", actual, [first.evidence.id]
            )
            known = self._baseline.waiver_for(rule_id, finding.exchange) if self._baseline else None
            self._add_finding(rule_id, finding, self._profile.waiver_for(rule_id, finding.exchange) or known)
        elif self._seen_with[rule_id]:
            self._count_held([rule_id], judgement)
        self._seen_with[rule_id] += 1

    def _rule_result(self, rule: Rule, every_case_ran: bool) -> RuleResult:
        status, reason = self._status(rule, every_case_ran)
        return RuleResult(
            id=rule.id,
            level=rule.level,
            status=status,
            summary=rule.summary,
            evidence=rule.evidence,
            breaks=list(rule.breaks),
            reason=reason,
            held=self._held[rule.id],
            findings=self._findings[rule.id].settled(),
            waived=self._waived[rule.id].settled(),
            loses=rule.loses,
        )

    def _status(self, rule: Rule, every_case_ran: bool) -> tuple[Status, str | None]:
        if self._findings.get(rule.id):
            return Status.FAIL, None
        if rule.id in self._waiver_reasons:
            return Status.WAIVED, self._waiver_reasons[rule.id]
        if self._held[rule.id]:
            return Status.PASS, None
        if rule.id in self._unsupported:
            return Status.UNSUPPORTED, self._unsupported[rule.id]
        if rule.id in GATEWAY_RULES and rule.id not in self._profile.enabled:
            return Status.SKIPPED, f"judged only with {rule.only_with}"
        if self.subject.kind == "recordings":
            return Status.INCONCLUSIVE, self._undecided.get(rule.id, "no recorded exchange exercises it")
        return self._why_not_exercised(rule, every_case_ran)

    def _why_not_exercised(self, rule: Rule, every_case_ran: bool) -> tuple[Status, str]:
        # The longest pattern speaks of this rule most nearly.
        patterns = [pattern for pattern in self._obstacles if fnmatchcase(rule.id, pattern)]
        obstacle = self._obstacles[max(patterns, key=len)] if patterns else None
        if obstacle and (obstacle.status is not Status.INCONCLUSIVE or rule.id not in self._undecided):
            return obstacle.status, obstacle.reason
        if rule.needs:
            return Status.INCONCLUSIVE, f"needs {rule.needs}"
        if rule.id in self._undecided:
            return Status.INCONCLUSIVE, self._undecided[rule.id]
        if self.diagnosis:
            return Status.INCONCLUSIVE, "the run is incomplete"
        if rule.only_with and rule.id not in self._profile.enabled:
            return Status.SKIPPED, f"judged only with {rule.only_with}"
        if not every_case_ran:
            return Status.SKIPPED, "no case that ran exercises it"
        return Status.INCONCLUSIVE, "no reply had what this rule looks at"
