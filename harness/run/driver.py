"""Runs cases without pytest, for callers in Python."""

from collections.abc import Collection, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path

from msgconform._common.errors import MsgconformError
from msgconform.harness.baseline import write_baseline
from msgconform.harness.cases import CASES, MARKERS, in_running_order
from msgconform.harness.cases.base import GATEWAY_AREA, Case
from msgconform.harness.cases.replay import users_cases
from msgconform.harness.gateway.place import OpenBackend
from msgconform.harness.judge import Obstacle, Outcome
from msgconform.harness.patterns import matches_any
from msgconform.harness.rules import GATEWAY_RULES, RULES
from msgconform.harness.run.plan import Planned, make_plan, spare_tokens
from msgconform.harness.run.preflight import CASE_ID, run_preflight
from msgconform.harness.tally import Tally
from msgconform.harness.target.client import Client
from msgconform.harness.target.obstacles import OVER_BUDGET, Diagnosis, LeftOut
from msgconform.harness.target.session import Session, SharedState
from msgconform.harness.target.settings import Settings
from msgconform.reports.result import Result, Status, Subject

BASELINE_RETRIES = 2
NEEDS_UPSTREAM = f"the {GATEWAY_AREA} cases need --target-upstream PORT, where the suite plays the backend"


def tally_for(settings: Settings) -> Tally:
    subject = Subject("target", str(settings.addresses[0]), settings.model)
    client_id = settings.client.id if settings.client else None
    enabled = settings.profile.enabled.union(GATEWAY_RULES if settings.upstream else ())
    return Tally(
        subject,
        strict=settings.strict,
        profile=replace(settings.profile, enabled=enabled),
        baseline=settings.baseline,
        client_id=client_id,
    )


def suite_for(settings: Settings) -> list[Case]:
    bundled = (case for case in CASES if settings.upstream or case.area != GATEWAY_AREA)
    return in_running_order([*bundled, *users_cases(settings.fixtures)])


def select(cases: Sequence[Case], markers: Collection[str]) -> list[Case]:
    """The cases with any of the markers; without one, all that are not costly."""
    for unknown in sorted(set(markers) - set(MARKERS)):
        raise MsgconformError(f"there is no marker {unknown!r}; choose from {', '.join(MARKERS)}")
    if GATEWAY_AREA in markers and all(case.area != GATEWAY_AREA for case in cases):
        raise MsgconformError(NEEDS_UPSTREAM)
    return [case for case in cases if (set(markers) & set(case.markers) if markers else not case.is_costly)]


def run_planned(planned: Planned, session: Session) -> str | None:
    """Returns why the case did not finish, if so."""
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


def conclude(tally: Tally, suite: Sequence[Case], ids_run: Collection[str]) -> Result:
    left_out = [case for case in suite if case.id not in ids_run]
    for case in left_out:
        if case.is_costly:
            obstacle = Obstacle(Status.SKIPPED, f"costly, so run only with -m {case.area} or -m all")
            tally.add(Outcome(obstacles=dict.fromkeys(case.aims, obstacle)))
    return tally.result(every_case_ran=all(case.is_costly for case in left_out))


def update_baseline(path: Path, result: Result, ids_run: Collection[str]) -> str:
    """Returns what was done, as a sentence."""
    if result.diagnosis:
        return "The baseline was not written, since the run is incomplete."
    write_baseline(
        path, result, {CASE_ID, *ids_run}, by_chance=[rule.id for rule in RULES.values() if rule.needs]
    )
    return f"Baseline written: {path}"


def run_cases(settings: Settings, cases: Sequence[Case], open_backend: OpenBackend | None = None) -> Result:
    """`open_backend` is needed only with an upstream."""
    tally, ids_run = tally_for(settings), set()
    listener = open_backend(settings.upstream) if open_backend and settings.upstream else nullcontext()
    with closing(Client(settings)) as client, listener as backend:
        try:
            facts, outcome = run_preflight(settings, client, backend)
        except Diagnosis as diagnosis:
            tally.diagnosis = str(diagnosis)
            return tally.result()
        tally.subject, tally.claude_model = facts.subject, facts.claude_model
        tally.add(outcome)
        plan = make_plan([case for case in cases if settings.wants(case.id)], settings, facts)
        shared = SharedState(
            settings,
            client,
            facts,
            spare_tokens(plan, settings),
            diagnosis=outcome.diagnosis,
            backend=backend,
        )
        for planned in plan:
            session = Session(shared, planned.case.id, planned.worst_case)
            if run_planned(planned, session) != OVER_BUDGET:
                ids_run.add(planned.case.id)
            tally.add(session.take_outcome())
    result = conclude(tally, suite_for(settings), ids_run)
    if settings.baseline_to_write:
        update_baseline(settings.baseline_to_write, result, ids_run)
    return result
