"""Runs cases without pytest, for callers in Python."""

from collections.abc import Collection, Sequence
from contextlib import closing

from msgconform._common.errors import MsgconformError
from msgconform.harness.cases import CASES, MARKERS, in_running_order
from msgconform.harness.cases.base import Case
from msgconform.harness.cases.replay import users_cases
from msgconform.harness.judge import Obstacle, Outcome
from msgconform.harness.live.client import Client
from msgconform.harness.live.obstacles import OVER_BUDGET, Diagnosis, LeftOut
from msgconform.harness.live.preflight import run_preflight
from msgconform.harness.live.prober import Link, Prober
from msgconform.harness.live.settings import Settings
from msgconform.harness.plan import Planned, make_plan, spare_tokens
from msgconform.harness.tally import Tally
from msgconform.reports.result import Result, Status, Subject


def tally_for(settings: Settings) -> Tally:
    subject = Subject("target", str(settings.addresses[0]), settings.model)
    return Tally(subject, strict=settings.strict, profile=settings.profile)


def suite_for(settings: Settings) -> list[Case]:
    return in_running_order([*CASES, *users_cases(settings.fixtures)])


def select(cases: Sequence[Case], markers: Collection[str]) -> list[Case]:
    """The cases with any of the markers; without one, all that are not costly."""
    for unknown in sorted(set(markers) - set(MARKERS)):
        raise MsgconformError(f"there is no marker {unknown!r}; choose from {', '.join(MARKERS)}")
    return [case for case in cases if (set(markers) & set(case.markers) if markers else not case.is_costly)]


def run_planned(planned: Planned, prober: Prober) -> str | None:
    """Returns why the case did not finish, if so."""
    if planned.fits:
        return planned.case.run(prober)
    prober.note_obstacle(planned.case.aims, LeftOut(OVER_BUDGET))
    return OVER_BUDGET


def conclude(tally: Tally, suite: Sequence[Case], ids_run: Collection[str]) -> Result:
    left_out = [case for case in suite if case.id not in ids_run]
    for case in left_out:
        if case.is_costly:
            obstacle = Obstacle(Status.SKIPPED, f"costly, so run only with -m {case.area} or -m all")
            tally.add(Outcome(obstacles=dict.fromkeys(case.aims, obstacle)))
    return tally.result(every_case_ran=all(case.is_costly for case in left_out))


def run_cases(settings: Settings, cases: Sequence[Case]) -> Result:
    tally, ids_run = tally_for(settings), set()
    with closing(Client(settings)) as client:
        try:
            facts, outcome = run_preflight(settings, client)
        except Diagnosis as diagnosis:
            tally.diagnosis = str(diagnosis)
            return tally.result()
        tally.subject = facts.subject
        tally.add(outcome)
        plan = make_plan(cases, settings, facts)
        link = Link(settings, client, facts, spare_tokens(plan, settings), diagnosis=outcome.diagnosis)
        for planned in plan:
            prober = Prober(link, planned.case.id, planned.worst_case)
            if run_planned(planned, prober) != OVER_BUDGET:
                ids_run.add(planned.case.id)
            tally.add(prober.take_outcome())
    return conclude(tally, suite_for(settings), ids_run)
