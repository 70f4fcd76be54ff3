"""What changed between two results. Waivers are ignored: a rule that is waived is still broken."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

from msgconform._common.text import counted
from msgconform.reports import wording
from msgconform.reports.result import Level, Result, RuleResult, Status
from msgconform.reports.terminal import BOLD, GREEN, RED, YELLOW, Line, paint

_UNJUDGED = (Status.INCONCLUSIVE, Status.SKIPPED)
_MOST_NAMED = 12


class Kind(StrEnum):
    BROKE = "BROKE"
    LOST = "NO LONGER SUPPORTED"
    NEW_RULE = "BROKEN, BUT THE RULE IS NEW"
    SPREAD = "BROKEN IN MORE EXCHANGES"
    UNJUDGED = "NO LONGER JUDGED"
    FIXED = "FIXED"
    GAINED = "NEWLY PASSING"
    OTHER = "OTHERWISE CHANGED"


_STYLES = {Kind.BROKE: RED, Kind.LOST: RED, Kind.FIXED: GREEN, Kind.GAINED: GREEN, Kind.OTHER: BOLD}


@dataclass(frozen=True)
class Change:
    kind: Kind
    # The newer of the two, if the newer result has it.
    rule: RuleResult
    before: str
    after: str

    @property
    def is_regression(self) -> bool:
        return self.kind in (Kind.BROKE, Kind.LOST) and self.rule.level is not Level.INFO


class Diff:
    def __init__(self, old: Result, new: Result) -> None:
        self.old, self.new = old, new
        before, after = ({rule.id: rule for rule in result.rules} for result in (old, new))
        changes = (_change(before.get(rule_id), after.get(rule_id)) for rule_id in after | before)
        self.changes = sorted(filter(None, changes), key=lambda one: list(Level).index(one.rule.level))

    def of_kind(self, kind: Kind) -> list[Change]:
        return [change for change in self.changes if change.kind is kind]

    @property
    def regressions(self) -> int:
        return sum(change.is_regression for change in self.changes)

    @property
    def exit_code(self) -> int:
        return 1 if self.regressions else 2 if self.new.diagnosis else 0


def _change(old: RuleResult | None, new: RuleResult | None) -> Change | None:
    if old is None:
        return Change(Kind.NEW_RULE, new, "absent", new.status) if new and new.is_broken else None
    if new is None:
        return None if old.status in _UNJUDGED else Change(Kind.UNJUDGED, old, old.status, "absent")
    if old.is_broken and new.is_broken and _extent(new) > _extent(old):
        return Change(Kind.SPREAD, new, str(_extent(old)), str(_extent(new)))
    if old.status is new.status or (old.status in _UNJUDGED and new.status in _UNJUDGED):
        return None
    return Change(_kind(old, new), new, old.status, new.status)


def _kind(old: RuleResult, new: RuleResult) -> Kind:
    if new.status in _UNJUDGED:
        return Kind.UNJUDGED
    if new.status is Status.PASS:
        return Kind.FIXED if old.is_broken else Kind.GAINED
    if new.is_broken:
        return Kind.OTHER if old.is_broken else Kind.BROKE
    return Kind.LOST if old.status is Status.PASS else Kind.OTHER


def _extent(rule: RuleResult) -> int:
    return len(rule.findings) + len(rule.waived)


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
        yield f"  {wording.first_few([change.rule.id for change in changes], _MOST_NAMED)}", ""
    else:
        for change in changes:
            rule = change.rule
            reason = f" ({rule.reason})" if rule.reason and change.after == rule.status else ""
            yield f"  [{rule.level}] {rule.id}: {change.before} -> {change.after}{reason}", ""
            if kind in (Kind.BROKE, Kind.NEW_RULE):
                yield from ((f"    {line}", "") for line in [rule.summary, *wording.account(rule, diff.new)])
    yield "", ""


def _verdict(diff: Diff) -> Line:
    fixed, unjudged = (len(diff.of_kind(kind)) for kind in (Kind.FIXED, Kind.UNJUDGED))
    counts = f"{counted(diff.regressions, 'regression')}, {fixed} fixed, {unjudged} no longer judged"
    outcome = ("NO REGRESSION", "REGRESSED", "INCOMPLETE")[diff.exit_code]
    return f"{outcome}: {counts}", RED if diff.exit_code else GREEN
