"""Runs cases without pytest, for callers in Python."""

from collections.abc import Sequence
from contextlib import closing

from msgconform.harness.cases import CASES
from msgconform.harness.cases.base import Case
from msgconform.harness.live.client import Client
from msgconform.harness.live.obstacles import Diagnosis
from msgconform.harness.live.preflight import run_preflight
from msgconform.harness.live.prober import Link, Prober
from msgconform.harness.live.settings import Settings
from msgconform.harness.tally import Tally
from msgconform.reports.result import Result, Subject


def tally_for(settings: Settings) -> Tally:
    return Tally(Subject("target", str(settings.addresses[0]), settings.model), strict=settings.strict)


def run_cases(settings: Settings, cases: Sequence[Case] = CASES) -> Result:
    tally = tally_for(settings)
    with closing(Client(settings)) as client:
        try:
            facts, outcome = run_preflight(settings, client)
        except Diagnosis as diagnosis:
            tally.diagnosis = str(diagnosis)
            return tally.result()
        tally.subject = facts.subject
        tally.add(outcome)
        link = Link(settings, client, facts, diagnosis=outcome.diagnosis)
        for case in cases:
            prober = Prober(link, case.id)
            case.run(prober)
            tally.add(prober.take_outcome())
    return tally.result(every_case_ran=len(cases) == len(CASES))
