"""What a target did in an earlier run (schemas/baseline.json), so that CI fails only on a change."""

import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform._common.user_files import read_user_json
from msgconform._common.whole_files import write_whole
from msgconform.harness.waivers import Waiver, case_of
from msgconform.harness.wire.values import Json
from msgconform.reports.result import Drift, Level, Result, RuleResult, Status

FORMAT = 1
NEWER = "newer than the baseline, so only a warning until that is updated"
# Rules and cases, each pair a case in which the rule held.
Held = Collection[tuple[str, str]]


@dataclass(frozen=True)
class Baseline:
    known: tuple[Waiver, ...] = ()
    passing: frozenset[str] = frozenset()
    others: frozenset[str] = frozenset()
    # None if written by hand, when no case or rule counts as newer.
    cases: frozenset[str] | None = None

    def waiver_for(self, rule_id: str, exchange_id: str) -> str | None:
        for entry in self.known:
            if entry.covers(rule_id, exchange_id):
                return entry.reason
        if self.cases is None:
            return None
        is_new_rule = rule_id not in self.passing | self.others and all(
            one.rule != rule_id for one in self.known
        )
        return NEWER if is_new_rule or self._is_new_case(case_of(exchange_id)) else None

    def _is_new_case(self, case_id: str) -> bool:
        """A user's own tests and fixtures are never ours to excuse."""
        is_bundled = ".py::" not in case_id and not case_id.startswith("fixtures::")
        return is_bundled and case_id not in (self.cases or ())

    def expects_pass(self, rule_id: str) -> bool:
        return rule_id in self.passing and not any(one.rule == rule_id and one.is_flaky for one in self.known)

    def drifts(self, rules: Sequence[RuleResult], held: Held) -> Iterator[Drift]:
        """Changes that are no failure of a rule, yet leave the baseline untrue."""
        for rule in rules:
            if rule.level is Level.INFO:
                continue
            if self.expects_pass(rule.id) and rule.status in (Status.INCONCLUSIVE, Status.UNSUPPORTED):
                yield Drift(rule.id, f"passed in the baseline, and is now {rule.status}: {rule.reason}")
            failing = {case_of(finding.exchange) for finding in (*rule.findings, *rule.waived)}
            sound = {case for rule_id, case in held if rule_id == rule.id} - failing
            for entry in self.known:
                if (
                    entry.rule == rule.id
                    and not entry.is_flaky
                    and (fixed := entry.fixed_cases(sound, failing))
                ):
                    yield Drift(rule.id, f"is waived, and now passes in {', '.join(fixed)}")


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


def _entries(rule: RuleResult, old: Baseline, cases_run: Collection[str]) -> Iterator[Waiver]:
    own = [entry for entry in old.known if entry.rule == rule.id]
    flaky = [entry for entry in own if entry.is_flaky]
    yield from flaky
    findings = [
        one for one in rule.findings if not any(entry.covers(rule.id, one.exchange) for entry in flaky)
    ]
    failing = sorted({case_of(finding.exchange) for finding in findings})
    by_reason: dict[str, list[str]] = {}
    for case in failing:
        kept = next((entry.reason for entry in own if entry.covers(rule.id, case)), None)
        reason = kept or f"expected {findings[0].expected}; actual {findings[0].actual}"
        by_reason.setdefault(reason, []).append(case)
    for entry in own:
        # This run says nothing of the cases that it left out.
        unrun = [case for case in entry.cases if "*" not in case and case not in cases_run]
        if not entry.is_flaky and (unrun or rule.status is Status.SKIPPED):
            by_reason.setdefault(entry.reason, []).extend(unrun or entry.cases)
    for reason, cases in by_reason.items():
        is_everywhere = len(by_reason) == 1 and len(failing) > 1 and not rule.held
        yield Waiver(rule.id, reason, ("*",) if is_everywhere else tuple(cases))


def write_baseline(
    path: Path, result: Result, cases_run: Collection[str], by_chance: Collection[str]
) -> None:
    """Keeps the file's reasons and flaky entries. `by_chance` names rules that few runs exercise."""
    old = load_baseline(path) if path.exists() else Baseline()
    known = [entry for rule in result.rules for entry in _entries(rule, old, cases_run)]
    passing = [
        rule.id
        for rule in result.rules
        if rule.id not in by_chance
        and (rule.status is Status.PASS or (rule.status is Status.SKIPPED and rule.id in old.passing))
    ]
    data: Json = {
        "format": FORMAT,
        "known": [entry.to_json() for entry in known],
        "passing": passing,
        "others": [
            rule.id for rule in result.rules if rule.id not in {*passing, *(one.rule for one in known)}
        ],
        "cases": sorted({*cases_run, *(old.cases or ())}),
    }
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, [json.dumps(data, indent=1), "\n"])
    except OSError as error:
        raise MsgconformError(f"cannot write the baseline {path}: {error.strerror}") from None
