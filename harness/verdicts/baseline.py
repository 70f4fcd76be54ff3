"""What a target did in an earlier run (schemas/baseline.json), so that CI fails only on a change."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform._common.user_files import read_user_json
from msgconform._common.whole_files import write_whole
from msgconform.harness.exchange.patterns import matches_any
from msgconform.harness.rules import RULES
from msgconform.harness.verdicts.rule_cases import ACROSS_CASES, can_judge, is_bundled
from msgconform.harness.verdicts.waivers import EVERYWHERE, Waiver
from msgconform.harness.wire.values import Json
from msgconform.reports.defects import case_of
from msgconform.reports.result import Drift, Finding, Level, Result, RuleResult, Status

FORMAT = 1
NEWER = "newer than the baseline, so only a warning until that is updated"


@dataclass(frozen=True)
class Baseline:
    known: tuple[Waiver, ...] = ()
    passing: frozenset[str] = frozenset()
    others: frozenset[str] = frozenset()
    # None if written by hand, when no case or rule counts as newer.
    cases: frozenset[str] | None = None

    @classmethod
    def exactly(cls, result: Result) -> "Baseline":
        """Knows each failure of the result in its own cases, whether or not it was waived."""
        known = [
            Waiver(rule.id, rule.summary, tuple(_cases_of([*rule.findings, *rule.waived])))
            for rule in result.rules
            if rule.is_broken
        ]
        return cls(
            known=tuple(known if result.cases else (replace(entry, cases=EVERYWHERE) for entry in known)),
            passing=frozenset(rule.id for rule in result.rules if rule.status is Status.PASS),
            others=frozenset(rule.id for rule in result.rules),
            cases=frozenset(result.cases) if result.cases else None,
        )

    def entries_for(self, rule_id: str) -> list[Waiver]:
        own = [entry for entry in self.known if entry.rule == rule_id]
        return [replace(entry, cases=EVERYWHERE) for entry in own] if rule_id in ACROSS_CASES else own

    def name_for(self, rule_id: str) -> str:
        """A baseline from before a rule was split off knows its failures under the other rule's id."""
        parent = RULES[rule_id].split_from if rule_id in RULES else None
        is_known = rule_id in self.passing or rule_id in self.others or self.entries_for(rule_id)
        return parent if parent and not is_known else rule_id

    def waiver_for(self, rule_id: str, exchange_id: str) -> str | None:
        rule_id = self.name_for(rule_id)
        entries = self.entries_for(rule_id)
        for entry in entries:
            if entry.covers(rule_id, exchange_id):
                return entry.reason
        if self.cases is None:
            return None
        is_new_rule = not (entries or rule_id in self.passing or rule_id in self.others)
        # A user's own tests and fixtures are never ours to excuse.
        is_new_case = is_bundled(case := case_of(exchange_id)) and case not in self.cases
        return NEWER if is_new_rule or is_new_case else None

    def expects_pass(self, rule_id: str) -> bool:
        return rule_id in self.passing and not any(entry.is_flaky for entry in self.entries_for(rule_id))


class Comparison:
    """A run beside a baseline. A run of some cases concludes only what the other cases could not overturn."""

    def __init__(self, baseline: Baseline, result: Result, left_out: Collection[str]) -> None:
        """`left_out` names cases that exist and did not run. The baseline may know others, since renamed."""
        self._baseline, self._result = baseline, result
        self._held = {case: set(rule_ids) for case, rule_ids in (result.cases or {}).items()}
        is_part = result.selection is not None
        if baseline.cases is None:
            self._unrun = set(left_out if is_part else ())
        else:
            own = {case for case in baseline.cases - self._held.keys() if is_part and not is_bundled(case)}
            self._unrun = own.union(baseline.cases.intersection(left_out))

    def drifts(self) -> Iterator[Drift]:
        """Changes that are no failure of a rule, yet leave the baseline untrue."""
        for rule in self._result.rules:
            if rule.level is Level.INFO:
                continue
            if self.has_lost_its_pass(rule):
                yield Drift(rule.id, f"passed in the baseline, and is now {rule.status}: {rule.reason}")
            if fixed := self.fixed_cases(rule):
                yield Drift(rule.id, f"is waived, and now passes in {', '.join(fixed)}")

    def has_lost_its_pass(self, rule: RuleResult) -> bool:
        return (
            self._baseline.expects_pass(rule.id)
            and rule.status in (Status.INCONCLUSIVE, Status.UNSUPPORTED)
            and not any(can_judge(case, rule.id) for case in self._unrun)
        )

    def fixed_cases(self, rule: RuleResult) -> list[str]:
        """The baseline's patterns under which every case ran, and the rule held and never failed."""
        entries = [entry for entry in self._baseline.entries_for(rule.id) if not entry.is_flaky]
        parts = [one for one in self._result.rules if entries and self._baseline.name_for(one.id) == rule.id]
        failing = _cases_of([finding for one in parts for finding in (*one.findings, *one.waived)])
        return [
            pattern
            for entry in entries
            for pattern in entry.cases
            if self._has_held(rule, pattern) and not _any_under(pattern, [*failing, *self._unrun])
        ]

    def updated(self, by_chance: Collection[str]) -> Json:
        """The file's new content. `by_chance` names rules that few runs exercise."""
        old, rules = self._baseline, self._result.rules
        ids = {rule.id for rule in rules}
        known = [entry for rule in rules for entry in self._entries(rule)]
        failing = {entry.rule for entry in known if not entry.is_flaky}
        passing = [
            rule.id for rule in rules if rule.id not in {*by_chance, *failing} and self._counts_as_pass(rule)
        ]
        named = {*passing, *(entry.rule for entry in known)}
        return {
            "format": FORMAT,
            "known": [
                entry.to_json() for entry in (*known, *(one for one in old.known if one.rule not in ids))
            ],
            "passing": passing,
            "others": [rule.id for rule in rules if rule.id not in named and not self._stays_newer(rule)],
            "cases": sorted({*self._held, *(old.cases or ())}),
        }

    def _has_held(self, rule: RuleResult, pattern: str) -> bool:
        return _any_under(pattern, [case for case, held in self._held.items() if rule.id in held])

    def _counts_as_pass(self, rule: RuleResult) -> bool:
        is_open = rule.status is Status.SKIPPED or any(can_judge(case, rule.id) for case in self._unrun)
        was_passing = rule.id in self._baseline.passing and not rule.is_broken
        return rule.status is Status.PASS or (was_passing and is_open)

    def _stays_newer(self, rule: RuleResult) -> bool:
        """Naming a new rule that this part did not reach would turn its warning into a failure."""
        old = self._baseline
        is_new = not (old.entries_for(rule.id) or rule.id in old.passing | old.others)
        is_unreached = bool(self._unrun) and rule.status in (Status.SKIPPED, Status.INCONCLUSIVE)
        return is_new and is_unreached and old.cases is not None

    def _entries(self, rule: RuleResult) -> Iterator[Waiver]:
        own = self._baseline.entries_for(rule.id)
        yield from (flaky := [entry for entry in own if entry.is_flaky])
        findings = [one for one in rule.findings if not any(e.covers(rule.id, one.exchange) for e in flaky)]
        failing = _cases_of(findings)
        by_reason: dict[str, list[str]] = {}
        for entry in own:
            if not entry.is_flaky and (
                kept := [one for one in entry.cases if self._stays(rule, one, failing)]
            ):
                by_reason.setdefault(entry.reason, []).extend(kept)
        named = [pattern for patterns in by_reason.values() for pattern in patterns]
        for case in failing:
            if not matches_any(case, named):
                earlier = next((entry.reason for entry in own if matches_any(case, entry.cases)), None)
                reason = earlier or f"expected {findings[0].expected}; actual {findings[0].actual}"
                by_reason.setdefault(reason, []).append(case)
        # To widen an entry that was there, or one of a part, would waive cases that were not seen to fail.
        is_everywhere = len(failing) > 1 and not (rule.held or own or self._unrun)
        for reason, cases in by_reason.items():
            is_any = is_everywhere or rule.id in ACROSS_CASES
            yield Waiver(rule.id, reason, EVERYWHERE if is_any else tuple(sorted(set(cases))))

    def _stays(self, rule: RuleResult, pattern: str, failing: Sequence[str]) -> bool:
        """Whether an update keeps this pattern of an entry as it is."""
        is_unrun = "*" not in pattern and pattern not in self._held
        if is_unrun or _any_under(pattern, self._unrun) or rule.status is Status.SKIPPED:
            return True
        if _any_under(pattern, failing):
            # We write "*" for a rule that never holds. Once it does, the cases are named.
            return (pattern,) != EVERYWHERE or not rule.held
        return self._result.selection is not None and not self._has_held(rule, pattern)


def _cases_of(findings: Sequence[Finding]) -> list[str]:
    return sorted({case_of(finding.exchange) for finding in findings})


def _any_under(pattern: str, cases: Collection[str]) -> bool:
    return any(matches_any(case, [pattern]) for case in cases)


def load_baseline(path: Path) -> Baseline:
    if not path.exists():
        raise MsgconformError(f"{path}: no such baseline; add --target-update-baseline to write it")
    data = read_user_json(path, "baseline.json")
    return Baseline(
        known=tuple(map(Waiver.from_json, data.get("known", []))),
        passing=frozenset(data.get("passing", ())),
        others=frozenset(data.get("others", ())),
        cases=frozenset(data["cases"]) if "cases" in data else None,
    )


def write_baseline(path: Path, result: Result, left_out: Collection[str], by_chance: Collection[str]) -> None:
    old = load_baseline(path) if path.exists() else Baseline(cases=frozenset())
    data = Comparison(old, result, left_out).updated(by_chance)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, [json.dumps(data, indent=1), "\n"])
    except OSError as error:
        raise MsgconformError(f"cannot write the baseline {path}: {error.strerror}") from None
