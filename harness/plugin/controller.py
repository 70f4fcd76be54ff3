"""Runs the preflight, gathers the judgements, and owns the result and the exit code. One for each run."""

import json
import signal
import threading
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import pytest

from msgconform._common.errors import MsgconformError
from msgconform._common.text import printable
from msgconform.harness.cases import MARKERS
from msgconform.harness.cases.base import GATEWAY_AREA, Case
from msgconform.harness.gateway.place import OpenBackend
from msgconform.harness.gateway.remote import RemoteBackend, sharing
from msgconform.harness.gateway.switchboard import Backend
from msgconform.harness.judge import Outcome
from msgconform.harness.plugin.dry_run import DryRun
from msgconform.harness.plugin.worker import REPORT_ATTRIBUTE, Worker
from msgconform.harness.run.driver import NEEDS_UPSTREAM, conclude, suite_for, tally_for, update_baseline
from msgconform.harness.run.preflight import CASE_ID, run_preflight
from msgconform.harness.target.address import Address
from msgconform.harness.target.client import Client
from msgconform.harness.target.facts import Facts
from msgconform.harness.target.obstacles import OVER_BUDGET, Diagnosis
from msgconform.harness.target.session import SharedState
from msgconform.harness.target.settings import Settings
from msgconform.reports.files import prepare_folder, write_reports
from msgconform.reports.result import Result
from msgconform.reports.terminal import render_terminal

_HANDOVER = "msgconform_preflight"


def activate(
    config: pytest.Config,
    settings: Settings,
    open_backend: OpenBackend,
    *,
    collects_suite: bool,
    collects_paths: bool,
) -> None:
    if not settings.upstream and not collects_paths and config.option.markexpr.strip() == GATEWAY_AREA:
        raise MsgconformError(NEEDS_UPSTREAM)
    client, resources = Client(settings), ExitStack()
    config.add_cleanup(resources.close)
    resources.callback(client.close)
    for marker in MARKERS if collects_suite else ():
        config.addinivalue_line("markers", f"{marker}: msgconform's cases of this kind")
    suite = suite_for(settings)
    worker = Worker(
        [case for case in suite if collects_suite and settings.wants(case.id)], collects_paths=collects_paths
    )
    config.pluginmanager.register(worker, "msgconform-worker")
    if handover := getattr(config, "workerinput", {}).get(_HANDOVER):
        facts, outcome, line = json.loads(handover)
        facts["address"] = Address(**facts["address"])
        shared = SharedState(settings, client, Facts(**facts), backend=RemoteBackend(*line) if line else None)
        worker.connect(shared, Outcome.loads(outcome))
    elif settings.dry_run:
        config.pluginmanager.register(DryRun(settings), "msgconform-dry-run")
    elif not config.option.collectonly:
        if settings.report:
            prepare_folder(settings.report)
        backend = resources.enter_context(open_backend(settings.upstream)) if settings.upstream else None
        controller = Controller(config, settings, client, backend, worker, suite, runs_suite=collects_suite)
        config.pluginmanager.register(controller, "msgconform-controller")
        _take_sigterm_as_interrupt(config)
        if not collects_paths:
            _leave_failures_to_the_summary(config)


def _take_sigterm_as_interrupt(config: pytest.Config) -> None:
    """CI ends a job that is cancelled or late with SIGTERM, and what was found by then is worth a report."""
    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL:
        signal.signal(signal.SIGTERM, signal.default_int_handler)

        def restore() -> None:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

        config.add_cleanup(restore)


def _leave_failures_to_the_summary(config: pytest.Config) -> None:
    """One defect fails many cases; our summary prints it once. --tb and -r bring pytest's back."""
    if config.option.tbstyle == "auto":
        config.option.tbstyle = "no"
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    if terminal and not any(argument.startswith("-r") for argument in config.invocation_params.args):
        terminal.reportchars = ""


class Controller:
    def __init__(
        self,
        config: pytest.Config,
        settings: Settings,
        client: Client,
        backend: Backend | None,
        worker: Worker,
        suite: list[Case],
        *,
        runs_suite: bool,
    ) -> None:
        self._config, self._settings, self._client, self._worker = config, settings, client, worker
        self._backend, self._suite, self._runs_suite = backend, suite, runs_suite
        self._tally = tally_for(settings)
        self._preflight = Outcome()
        self._handover = ""
        self._cases_run: set[str] = set()
        self._result: Result | None = None
        self._is_report_lost = False
        self._baseline_line = ""
        self._report_line = "For result.json and an HTML report, add --target-report DIR."

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        self._say(f"msgconform: trying {self._tally.subject.name}")
        try:
            facts, self._preflight = run_preflight(self._settings, self._client, self._backend, self._say)
        except (Diagnosis, KeyboardInterrupt) as diagnosis:
            self._tally.diagnosis = str(diagnosis) or "The run was interrupted."
            exit_code = self._finish().exit_code
            # pytest prints the reason for an exit twice, so the diagnosis goes out by itself.
            for line in ["", *self._tally.diagnosis.splitlines(), ""]:
                self._say(printable(line))
            if self._settings.report:
                self._say(printable(self._report_line))
            pytest.exit("the target cannot be judged", returncode=exit_code)
        self._tally.subject, self._tally.claude_model = facts.subject, facts.claude_model
        self._worker.connect(
            SharedState(self._settings, self._client, facts, backend=self._backend), self._preflight
        )
        self._handover = json.dumps([asdict(facts), self._preflight.dumps(), self._line_for_workers()])

    def _line_for_workers(self) -> tuple[str, str] | None:
        if self._backend is None or getattr(self._config.option, "dist", "no") == "no":
            return None
        resources = ExitStack()
        self._config.add_cleanup(resources.close)
        return resources.enter_context(sharing(self._backend))

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput[_HANDOVER] = self._handover

    def pytest_report_header(self) -> str:
        subject = self._tally.subject
        backend = f", backend: {place.url}" if (place := self._settings.upstream) else ""
        return printable(f"target: {subject.name}, model: {subject.model}{backend}")

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if text := getattr(report, REPORT_ATTRIBUTE, None):
            self._tally.add(Outcome.loads(text))
            if not (report.skipped and OVER_BUDGET in str(report.longrepr)):
                self._cases_run.add(report.nodeid)

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        if CASE_ID not in self._cases_run:
            for judgement in self._preflight.judgements:
                self._tally.count_spending(judgement)
        if exitstatus in (pytest.ExitCode.INTERRUPTED, pytest.ExitCode.INTERNAL_ERROR):
            self._tally.add(Outcome(diagnosis="The run was interrupted."))
        result = self._finish()
        exit_code = result.exit_code
        if path := self._settings.baseline_to_write:
            try:
                self._baseline_line = update_baseline(path, result, self._cases_run)
                exit_code = 2 if result.diagnosis else 0
            except MsgconformError as error:
                self._baseline_line, exit_code = f"ERROR: {error}", 2
        if exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
            session.exitstatus = exit_code or (2 if self._is_report_lost else 0)

    @pytest.hookimpl(trylast=True)
    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._result is None:
            return
        terminalreporter.section("msgconform")
        for line in render_terminal(self._result, colour=terminalreporter.hasmarkup).splitlines():
            terminalreporter.write_line(line)
        if not self._runs_suite:
            terminalreporter.write_line("Only your tests ran, not the bundled suite; --target-suite adds it.")
        for line in filter(None, (self._baseline_line, self._report_line)):
            terminalreporter.write_line(printable(line))

    def _finish(self) -> Result:
        self._result = conclude(self._tally, self._suite, self._cases_run)
        if self._settings.report:
            try:
                self._report_line = f"Report: {write_reports(self._result, self._settings.report)}"
            except MsgconformError as error:
                self._report_line, self._is_report_lost = f"ERROR: {error}", True
        return self._result

    def _say(self, line: str) -> None:
        terminal = self._config.pluginmanager.get_plugin("terminalreporter")
        if terminal:
            terminal.write_line(line)
            terminal.flush()
