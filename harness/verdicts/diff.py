"""What changed between two results, as a baseline written from the older one would see it.

Waivers are ignored: a rule that is waived is still broken.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

from msgconform._common.text import counted
from msgconform.harness.exchange.patterns import matches_any
from msgconform.harness.verdicts.baseline import NEWER, Baseline, Comparison
from msgconform.reports import wording
from msgconform.reports.defects import case_of
from msgconform.reports.result import Finding, Level, Result, RuleResult, Status
from msgconform.reports.terminal import BOLD, GREEN, RED, YELLOW, Line, paint

_UNJUDGED = (Status.INCONCLUSIVE, Status.SKIPPED)
_MOST_NAMED = 12


class Kind(StrEnum):
    BROKE = "BROKE"
    SPREAD = "BROKEN IN MORE CASES"
    LOST = "NO LONGER SUPPORTED"
    NEW_RULE = "BROKEN, BUT THE RULE IS NEW"
    NEW_CASE = "BROKEN, BUT THE CASE IS NEW"
    MORE_OFTEN = "BROKEN IN MORE EXCHANGES"
    UNJUDGED = "NO LONGER JUDGED"
    FIXED = "FIXED"
    PARTLY_FIXED = "FIXED IN SOME CASES"
    GAINED = "NEWLY PASSING"
    OTHER = "OTHERWISE CHANGED"


_REGRESSIONS = (Kind.BROKE, Kind.SPREAD, Kind.LOST)
_GAINS = (Kind.FIXED, Kind.PARTLY_FIXED, Kind.GAINED)
_WITH_EVIDENCE = (Kind.BROKE, Kind.SPREAD, Kind.NEW_RULE, Kind.NEW_CASE)
_STYLES = {**dict.fromkeys(_REGRESSIONS, RED), **dict.fromkeys(_GAINS, GREEN), Kind.OTHER: BOLD}


@dataclass(frozen=True)
class Change:
    kind: Kind
    # The newer of the two, if the newer result has it, with the findings that this change is about.
    rule: RuleResult
    description: str

    @property
    def is_regression(self) -> bool:
        return self.kind in _REGRESSIONS and self.rule.level is not Level.INFO


class Diff:
    def __init__(self, old: Result, new: Result) -> None:
        # Recordings have no cases, so their rules are compared as wholes.
        has_cases = "recordings" not in (old.subject.kind, new.subject.kind)
        self.old, self.new = (replace(one, cases=_cases_in(one) if has_cases else None) for one in (old, new))
        self._baseline = Baseline.exactly(self.old)
        self._left_out = set(self.old.cases or ()).difference(self.new.cases or ())
        self._comparison = Comparison(self._baseline, self.new, self._left_out)
        before, after = ({rule.id: rule for rule in result.rules} for result in (old, new))
        changes = (one for name in after | before for one in self._changes(before.get(name), after.get(name)))
        self.changes = sorted(changes, key=lambda one: list(Level).index(one.rule.level))

    def of_kind(self, kind: Kind) -> list[Change]:
        return [change for change in self.changes if change.kind is kind]

    @property
    def regressions(self) -> int:
        return sum(change.is_regression for change in self.changes)

    @property
    def exit_code(self) -> int:
        return 1 if self.regressions else 2 if self.new.diagnosis else 0

    def _changes(self, old: RuleResult | None, new: RuleResult | None) -> list[Change]:
        if old is None:
            return [Change(Kind.NEW_RULE, new, f"absent -> {new.status}")] if new and new.is_broken else []
        if new is None:
            return [] if old.status in _UNJUDGED else [Change(Kind.UNJUDGED, old, f"{old.status} -> absent")]
        if by_case := [*self._new_failures(old, new), *self._fixes(old, new)]:
            return by_case
        if old.is_broken and len(_findings(new)) > len(_findings(old)):
            return [Change(Kind.MORE_OFTEN, new, f"{len(_findings(old))} -> {len(_findings(new))}")]
        if old.status is new.status or (old.status in _UNJUDGED and new.status in _UNJUDGED):
            return []
        kind, description = self._kind(old, new), _transition(old, new)
        if kind is Kind.UNJUDGED and new.status is Status.PASS:
            description = "passes, but the cases in which it failed did not run"
        return [Change(kind, new, description)]

    def _leaves_out_a_failure(self, rule: RuleResult) -> bool:
        """Whether the new run lacks a case in which the rule failed."""
        patterns = [pattern for entry in self._baseline.entries_for(rule.id) for pattern in entry.cases]
        return any(matches_any(case, patterns) for case in self._left_out)

    def _new_failures(self, old: RuleResult, new: RuleResult) -> Iterator[Change]:
        for waiver, kind in ((None, Kind.SPREAD if old.is_broken else Kind.BROKE), (NEWER, Kind.NEW_CASE)):
            found = [
                one for one in _findings(new) if self._baseline.waiver_for(new.id, one.exchange) == waiver
            ]
            if found:
                cases = _listed(sorted({case_of(finding.exchange) for finding in found}))
                description = _transition(old, new) if kind is Kind.BROKE else f"fails in {cases}"
                yield Change(kind, replace(new, findings=found, waived=[]), description)

    def _fixes(self, old: RuleResult, new: RuleResult) -> Iterator[Change]:
        if fixed := self._comparison.fixed_cases(new):
            if not (new.is_broken or self._leaves_out_a_failure(new)):
                yield Change(Kind.FIXED, new, _transition(old, new))
            else:
                yield Change(Kind.PARTLY_FIXED, new, f"passes in {_listed(fixed)}")

    def _kind(self, old: RuleResult, new: RuleResult) -> Kind:
        """Of a new status that no case accounts for."""
        if new.status in _UNJUDGED:
            return Kind.UNJUDGED
        if new.status is Status.PASS and old.is_broken:
            return Kind.UNJUDGED if self._leaves_out_a_failure(new) else Kind.FIXED
        if new.status is Status.PASS:
            return Kind.GAINED
        if old.status is Status.PASS:
            return Kind.LOST if self._comparison.has_lost_its_pass(new) else Kind.UNJUDGED
        return Kind.OTHER


def _cases_in(result: Result) -> dict[str, list[str]]:
    """A result of 0.1.0 does not say where a rule held, so there it counts as held in every case that ran."""
    if result.cases is not None:
        return result.cases
    held = [rule.id for rule in result.rules if rule.held]
    return {case_of(exchange.id): held for exchange in result.exchanges}


def _findings(rule: RuleResult) -> list[Finding]:
    return [*rule.findings, *rule.waived]


def _transition(old: RuleResult, new: RuleResult) -> str:
    return f"{old.status} -> {new.status}" + (f" ({new.reason})" if new.reason else "")


def _listed(names: list[str]) -> str:
    return wording.first_few(names, _MOST_NAMED)


def render_diff(diff: Diff, *, colour: bool = False) -> str:
    groups = (line for kind in Kind for line in _group(kind, diff))
    return paint([*_runs(diff), *groups, _verdict(diff)], colour)


def _runs(diff: Diff) -> Iterator[Line]:
    for label, result in (("old", diff.old), ("new", diff.new)):
        facts = [result.subject.name, result.subject.model, result.started, f"msgconform {result.version}"]
        yield f"{label}  {', '.join(filter(None, facts))}", ""
        yield from ((f"     INCOMPLETE: {line}", RED) for line in (result.diagnosis or "").splitlines()[:1])
    before = {client.id: client.fitness for client in diff.old.clients}
    for client in diff.new.clients:
        if (was := before.get(client.id, client.fitness)) is not client.fitness:
            yield f"{client.name}: {was} -> {client.fitness}", BOLD
    yield "", ""


def _group(kind: Kind, diff: Diff) -> Iterator[Line]:
    if not (changes := diff.of_kind(kind)):
        return
    yield f"{kind}: {counted(len(changes), 'rule')}", _STYLES.get(kind, YELLOW)
    if kind is Kind.GAINED:
        yield f"  {_listed([change.rule.id for change in changes])}", ""
    else:
        for change in changes:
            rule = change.rule
            yield f"  [{rule.level}] {rule.id}: {change.description}", ""
            if kind in _WITH_EVIDENCE:
                yield from ((f"    {line}", "") for line in [rule.summary, *wording.account(rule, diff.new)])
    yield "", ""


def _verdict(diff: Diff) -> Line:
    whole, partly, unjudged = (
        len(diff.of_kind(one)) for one in (Kind.FIXED, Kind.PARTLY_FIXED, Kind.UNJUDGED)
    )
    fixed = f"{whole + partly} fixed" + (f" ({partly} in part)" if partly else "")
    counts = f"{counted(diff.regressions, 'regression')}, {fixed}, {unjudged} no longer judged"
    outcome = ("NO REGRESSION", "REGRESSED", "INCOMPLETE")[diff.exit_code]
    return f"{outcome}: {counts}", RED if diff.exit_code else GREEN
