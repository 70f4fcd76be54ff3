"""Collects and runs tests, and puts each test's result on its report. One for each process."""

from collections.abc import Generator

import pytest

from msgconform.harness.cases.base import Case
from msgconform.harness.plugin.handover import attach
from msgconform.harness.plugin.items import RUNNER, CaseItem, suite_collectors
from msgconform.harness.plugin.selection import is_asked_for, rules_named_for
from msgconform.harness.plugin.target import Target
from msgconform.harness.run.case_runner import CaseResult, CaseRunner, crashed
from msgconform.harness.target.session import Session
from msgconform.harness.target.settings import Settings
from msgconform.harness.verdicts.judge import Outcome
from msgconform.harness.verdicts.readiness.assess import findings_against
from msgconform.reports.terminal import describe

_SESSION = pytest.StashKey[Session]()


class Worker:
    def __init__(self, suite: list[Case], *, collects_paths: bool) -> None:
        self._suite, self._collects_paths = suite, collects_paths
        self._case_ids = {case.id for case in suite}
        # Set after the preflight, so never in a dry run.
        self.runner: CaseRunner | None = None

    def is_case(self, node_id: str) -> bool:
        """Ours, rather than a user's own test."""
        return node_id in self._case_ids

    @pytest.fixture
    def target(self, request: pytest.FixtureRequest) -> Target:
        """The server under test. Every exchange made through it is judged."""
        # The budget is for our cases; what a user's own tests send is their choice.
        session = Session(request.config.stash[RUNNER].shared, request.node.nodeid)
        return Target(request.node.stash.setdefault(_SESSION, session))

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
        """Lets -k match rules. Then drops costly cases that nobody named, and shares out the budget."""
        for item in items:
            if isinstance(item, CaseItem):
                item.extra_keyword_matches.update(rules_named_for(item.case, config))
        yield
        if unasked := [
            one for one in items if isinstance(one, CaseItem) and not is_asked_for(one.case, config)
        ]:
            config.hook.pytest_deselected(items=unasked)
            items[:] = [item for item in items if item not in unasked]
        if self.runner:
            config.stash[RUNNER] = self.runner
            cases = [item.case for item in items if isinstance(item, CaseItem)]
            self.runner.plan(cases, getattr(config, "workerinput", {}).get("workercount", 1))

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        # What a fixture sent during setup is judged with the test itself.
        if call.when == "setup" and report.passed:
            return report
        settings = item.config.stash[RUNNER].shared.settings
        if isinstance(item, CaseItem):
            result, item.result = item.result, None
            if report.failed and call.excinfo:
                result = crashed(item.nodeid, call.excinfo.value, settings)
        else:
            session = item.stash.get(_SESSION, None)
            result = CaseResult(session.take_outcome() if session else Outcome())
        if result is None:
            return report
        attach(result, report)
        if result.has_crashed:
            report.outcome, report.longrepr = "failed", result.outcome.diagnosis
        elif not report.failed and (failure := _failure_of(result.outcome, settings)):
            report.outcome, report.longrepr = "failed", failure
        return report


def _failure_of(outcome: Outcome, settings: Settings) -> str:
    """The first finding of each rule that fails the run."""
    if settings.baseline_to_write:
        return ""
    client, strict = settings.client, settings.strict
    decisive = (
        findings_against(client, outcome, strict=strict)
        if client
        else outcome.decisive_findings(strict=strict)
    )
    findings = dict(reversed(list(decisive)))
    return "\n".join(line for rule_id, one in findings.items() for line in (rule_id, *describe(one)))
