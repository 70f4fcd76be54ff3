"""Collects and runs tests, and puts each test's judgements on its report. One for each process."""

import math
import re
from collections.abc import Generator

import pytest

from msgconform.harness.cases.base import Case
from msgconform.harness.judge import Outcome
from msgconform.harness.plugin.items import PLANNED, SESSION, CaseItem, suite_collectors
from msgconform.harness.plugin.target import Target
from msgconform.harness.readiness.assess import findings_against
from msgconform.harness.run.plan import make_plan, spare_tokens
from msgconform.harness.run.preflight import CASE_ID
from msgconform.harness.target.session import Session, SharedState
from msgconform.reports.terminal import describe

REPORT_ATTRIBUTE = "msgconform_outcome"


class Worker:
    def __init__(self, suite: list[Case], *, collects_paths: bool) -> None:
        self._suite, self._collects_paths = suite, collects_paths
        self._shared: SharedState | None = None
        self._preflight = Outcome()

    def connect(self, shared: SharedState, preflight: Outcome) -> None:
        shared.diagnosis = preflight.diagnosis
        self._shared, self._preflight = shared, preflight

    @pytest.fixture
    def target(self, request: pytest.FixtureRequest) -> Target:
        """The server under test. Every exchange made through it is judged."""
        return Target(self._session_for(request.node))

    @pytest.hookimpl(tryfirst=True)
    def pytest_make_collect_report(self, collector: pytest.Collector) -> pytest.CollectReport | None:
        if not (isinstance(collector, pytest.Session) and self._suite):
            return None
        own = list(collector.collect()) if self._collects_paths else []
        found = [*suite_collectors(collector, self._suite), *own]
        return pytest.CollectReport(collector.nodeid, "passed", None, found)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(
        self, config: pytest.Config, items: list[pytest.Item]
    ) -> Generator[None, None, None]:
        """After pytest's selection: drops costly cases that -m does not name, and shares out the budget."""
        yield
        named = set(re.findall(r"\w+", config.option.markexpr))
        costly = [item for item in items if isinstance(item, CaseItem) and item.case.is_costly]
        if unasked := [item for item in costly if named.isdisjoint(item.case.markers)]:
            config.hook.pytest_deselected(items=unasked)
            items[:] = [item for item in items if item not in unasked]
        if self._shared:
            ours = [item for item in items if isinstance(item, CaseItem)]
            plan = make_plan([item.case for item in ours], self._shared.settings, self._shared.facts)
            workers = getattr(config, "workerinput", {}).get("workercount", 1)
            self._shared.spare = spare_tokens(plan, self._shared.settings) // workers
            for item, planned in zip(ours, plan, strict=True):
                item.stash[PLANNED] = planned

    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        if isinstance(item, CaseItem):
            self._session_for(item)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        session = item.stash.get(SESSION, None)
        # What a fixture sent during setup is judged with the test itself.
        if session is None or (call.when == "setup" and report.passed):
            return report
        is_preflight = item.nodeid == CASE_ID and call.when == "call"
        outcome = self._preflight if is_preflight else session.take_outcome()
        if isinstance(item, CaseItem) and report.failed:
            outcome.diagnosis = (
                f"{item.nodeid} did not finish, through no fault of the target:\n{report.longreprtext}"
            )
        setattr(report, REPORT_ATTRIBUTE, outcome.dumps())
        client, strict = session.settings.client, session.settings.strict
        decisive = (
            findings_against(client, outcome, strict=strict)
            if client
            else outcome.decisive_findings(strict=strict)
        )
        findings = dict(reversed(list(decisive)))
        if findings and not report.failed and not session.settings.baseline_to_write:
            lines = [line for rule_id, finding in findings.items() for line in (rule_id, *describe(finding))]
            report.outcome, report.longrepr = "failed", "\n".join(lines)
        return report

    def _session_for(self, item: pytest.Item) -> Session:
        assert self._shared, "tests run only after the preflight"
        # The budget is for our cases; what a user's own tests send is their choice.
        allowance = item.stash[PLANNED].worst_case if isinstance(item, CaseItem) else math.inf
        return item.stash.setdefault(SESSION, Session(self._shared, item.nodeid, allowance))
