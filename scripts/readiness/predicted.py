"""What the suite says of each client, for one mock."""

from dataclasses import replace

from msgconform.harness.cases import CASES
from msgconform.harness.readiness.assess import assess_clients
from msgconform.harness.readiness.clients import CLIENTS, ClientNeeds
from msgconform.harness.run.driver import run_cases
from msgconform.harness.run.preflight import CASE_ID
from msgconform.harness.target.settings import read_settings
from msgconform.harness.waivers import case_of
from msgconform.reports.result import Finding, Readiness, Result


def run_suite(url: str, model: str) -> Result:
    """The cases of all clients at once, since most are shared."""
    cases = [case for case in CASES if any(client.runs(case.id) for client in CLIENTS.values())]
    return run_cases(read_settings(url, model=model), cases)


def readiness_of(client: ClientNeeds, result: Result) -> Readiness:
    """From the findings that a run for this client alone would have had."""

    def is_own(finding: Finding) -> bool:
        case_id = case_of(finding.exchange)
        return case_id == CASE_ID or client.runs(case_id)

    rules = [replace(rule, findings=list(filter(is_own, rule.findings))) for rule in result.rules]
    return next(one for one in assess_clients(rules, result.exchanges, None) if one.id == client.id)
