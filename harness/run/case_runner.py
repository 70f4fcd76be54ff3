"""Runs cases in one process, each within its share of the budget. Every xdist worker has its own."""

import traceback
from collections.abc import Sequence
from dataclasses import dataclass

from msgconform.harness.cases.base import Case
from msgconform.harness.exchange.patterns import matches_any
from msgconform.harness.run.plan import Planned, make_plan, spare_tokens
from msgconform.harness.run.preflight import PREFLIGHT
from msgconform.harness.target.obstacles import OVER_BUDGET, LeftOut
from msgconform.harness.target.session import Session
from msgconform.harness.target.settings import Settings
from msgconform.harness.target.shared_state import SharedState
from msgconform.harness.target.shrinking.memory import MAX_SHRINKING_REQUESTS
from msgconform.harness.verdicts.judge import Outcome
from msgconform.reports.result import Status

BASELINE_RETRIES = 2
CRASHED = "did not finish, through no fault of the target"


@dataclass(frozen=True)
class CaseResult:
    outcome: Outcome
    # Why the case stopped early, where the target or the budget is the cause.
    obstacle: str | None = None
    # By our own count.
    tokens: int = 0
    has_crashed: bool = False


class CaseRunner:
    def __init__(self, shared: SharedState, preflight: Outcome) -> None:
        shared.diagnosis = preflight.diagnosis
        self.shared, self.preflight = shared, preflight
        self._planned: dict[str, Planned] = {}

    def plan(self, cases: Sequence[Case], processes: int = 1) -> None:
        """Every process makes the same plan, and takes an equal part of what that leaves over."""
        plan = make_plan(cases, self.shared.settings, self.shared.facts)
        self._planned = {planned.case.id: planned for planned in plan}
        self.shared.spare = spare_tokens(plan, self.shared.settings, self.shared.facts) // processes
        self.shared.refusals.requests_left = MAX_SHRINKING_REQUESTS

    def run(self, case: Case) -> CaseResult:
        if case is PREFLIGHT:
            return CaseResult(self.preflight)
        planned = self._planned[case.id]
        session = Session(self.shared, case.id, planned.worst_case)
        try:
            obstacle = _run_planned(planned, session)
            return CaseResult(session.take_outcome(), obstacle, session.spent)
        except Exception as error:
            return crashed(case.id, error, self.shared.settings)


def crashed(case_id: str, error: BaseException, settings: Settings) -> CaseResult:
    """Python's traceback, because pytest's shows each call's arguments, and those hold keys."""
    # What is no Exception, such as a plugin's time limit, came from outside the case.
    is_ours = isinstance(error, Exception)
    lines = traceback.format_exception(error) if is_ours else [f"{type(error).__name__}: {error}"]
    diagnosis = f"{case_id} {CRASHED}:\n{settings.masker.text(''.join(lines).rstrip())}"
    return CaseResult(Outcome(diagnosis=diagnosis), has_crashed=True)


def _run_planned(planned: Planned, session: Session) -> str | None:
    if not planned.fits:
        session.note_obstacle(planned.case.aims, LeftOut(OVER_BUDGET))
        return OVER_BUDGET
    for _ in range(BASELINE_RETRIES):
        obstacle = planned.case.run(session)
        if not _misses_a_known_pass(planned.case, session):
            return obstacle
    return planned.case.run(session)


def _misses_a_known_pass(case: Case, session: Session) -> bool:
    """A model may do at the next try what it did when the baseline was written."""
    if (baseline := session.settings.baseline) is None or session.shared.diagnosis:
        return False
    outcome = session.outcome_so_far()
    blocked = [aim for aim, obstacle in outcome.obstacles.items() if obstacle.status is Status.INCONCLUSIVE]
    undecided = {rule_id for judgement in outcome.judgements for rule_id in judgement.undecided}
    judged = {rule_id for judgement in outcome.judgements for rule_id in (*judgement.held, *judgement.broken)}
    aimed = (rule_id for rule_id in baseline.passing - judged if matches_any(rule_id, case.aims))
    return any(
        baseline.expects_pass(one) and (one in undecided or matches_any(one, blocked)) for one in aimed
    )
