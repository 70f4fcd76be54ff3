"""Collects and runs tests, and puts each test's judgements on its report. One for each process."""

from collections.abc import Generator

import pytest

from msgconform.harness.judge import Outcome
from msgconform.harness.live.preflight import CASE_ID
from msgconform.harness.live.prober import Link, Prober
from msgconform.harness.plugin.items import PROBER, CaseItem, suite_collectors
from msgconform.harness.plugin.target import Target
from msgconform.reports.terminal import describe

REPORT_ATTRIBUTE = "msgconform_outcome"


class Worker:
    def __init__(self, *, collects_suite: bool, collects_paths: bool) -> None:
        self._collects_suite, self._collects_paths = collects_suite, collects_paths
        self._link: Link | None = None
        self._preflight = Outcome()

    def connect(self, link: Link, preflight: Outcome) -> None:
        link.diagnosis = preflight.diagnosis
        self._link, self._preflight = link, preflight

    @pytest.fixture
    def target(self, request: pytest.FixtureRequest) -> Target:
        """The server under test. Every exchange made through it is judged."""
        return Target(self._prober_for(request.node))

    @pytest.hookimpl(tryfirst=True)
    def pytest_make_collect_report(self, collector: pytest.Collector) -> pytest.CollectReport | None:
        if not (isinstance(collector, pytest.Session) and self._collects_suite):
            return None
        own = list(collector.collect()) if self._collects_paths else []
        return pytest.CollectReport(collector.nodeid, "passed", None, [*suite_collectors(collector), *own])

    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        if isinstance(item, CaseItem):
            self._prober_for(item)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        prober = item.stash.get(PROBER, None)
        # What a fixture sent during setup is judged with the test itself.
        if prober is None or (call.when == "setup" and report.passed):
            return report
        is_preflight = item.nodeid == CASE_ID and call.when == "call"
        outcome = self._preflight if is_preflight else prober.take_outcome()
        if isinstance(item, CaseItem) and report.failed:
            outcome.diagnosis = (
                f"{item.nodeid} did not finish, through no fault of the target:\n{report.longreprtext}"
            )
        setattr(report, REPORT_ATTRIBUTE, outcome.dumps())
        findings = dict(reversed(list(outcome.decisive_findings(strict=prober.link.settings.strict))))
        if findings and not report.failed:
            lines = [line for rule_id, finding in findings.items() for line in (rule_id, *describe(finding))]
            report.outcome, report.longrepr = "failed", "\n".join(lines)
        return report

    def _prober_for(self, item: pytest.Item) -> Prober:
        assert self._link, "tests run only after the preflight"
        return item.stash.setdefault(PROBER, Prober(self._link, item.nodeid))
