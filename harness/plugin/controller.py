"""Takes the driver through its steps from pytest's hooks, and owns the exit code. One for each run."""

from collections.abc import Generator, Sequence
from contextlib import ExitStack
from typing import Any

import pytest

from msgconform._common.errors import MsgconformError
from msgconform.harness.plugin.handover import attached_to, hand_over
from msgconform.harness.plugin.signals import interrupting_once
from msgconform.harness.plugin.terminal import Terminal
from msgconform.harness.plugin.worker import Worker
from msgconform.harness.run.driver import INTERRUPTED, Run
from msgconform.reports.files import write_reports
from msgconform.reports.result import Result

_INCOMPLETE = 2
_CUT_SHORT = (pytest.ExitCode.INTERRUPTED, pytest.ExitCode.INTERNAL_ERROR)


class Controller:
    def __init__(self, run: Run, worker: Worker, terminal: Terminal, resources: ExitStack) -> None:
        self._run, self._worker, self._terminal, self._resources = run, worker, terminal, resources
        self._has_own_failure = self._is_file_lost = False
        resources.enter_context(interrupting_once())

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        run, say = self._run, self._terminal.say
        say(f"msgconform: trying {run.tally.subject.name}")
        try:
            self._worker.runner = run.start(say)
        except KeyboardInterrupt:
            run.stop(INTERRUPTED)
        if self._worker.runner is None:
            result = run.result()
            # pytest prints the reason for an exit twice, so the diagnosis goes out by itself.
            say("", *(result.diagnosis or "").splitlines(), "", *self._write_files(result))
            pytest.exit("the target cannot be judged", returncode=result.exit_code)
        if self._terminal.verbosity >= 0:
            backend = f", backend: {place.url}" if (place := run.settings.upstream) else ""
            say(f"target: {run.tally.subject.name}, model: {run.tally.subject.model}{backend}")

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        assert self._run.runner, "workers start only after the preflight"
        hand_over(self._run.runner, node, self._resources)

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        self._run.expect(item.nodeid for item in session.items)

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_node_collection_finished(self, ids: Sequence[str]) -> None:
        self._run.expect(ids)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if report.failed:
            self._run.stop(f"pytest could not collect {report.nodeid}.")

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if result := attached_to(report):
            self._run.record(report.nodeid, result)
        self._has_own_failure |= report.failed and not self._worker.is_case(report.nodeid)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self) -> Generator[None, object, object]:
        try:
            done = yield
        except pytest.Session.Failed:
            # -x raises this after the last case too, when nothing is missing.
            self._run.end()
            raise
        self._run.end()
        return done

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        if exitstatus in _CUT_SHORT:
            self._run.stop(INTERRUPTED)
        result = self._run.result()
        lines = self._write_files(result)
        if not self._run.settings.report:
            lines.append("For result.json and an HTML report, add --target-report DIR.")
        self._terminal.end_with(result, lines)
        session.exitstatus = self._exit_code(result, exitstatus)

    def _exit_code(self, result: Result, pytests: int) -> int:
        ours = result.exit_code
        if self._run.settings.baseline_to_write:
            ours = _INCOMPLETE if result.diagnosis else 0
        ours = ours or (_INCOMPLETE if self._is_file_lost else 0)
        if pytests in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
            return ours
        # To pytest, a case that crashed is one more failed test.
        is_about_cases = pytests == pytest.ExitCode.TESTS_FAILED and not self._has_own_failure
        # A case fails on a prediction, which the real client may have proved wrong since.
        is_observed = result.target_readiness is not None and result.target_readiness.observed
        return ours if (ours or is_observed) and is_about_cases else pytests

    def _write_files(self, result: Result) -> list[str]:
        """Returns what was done. If one file cannot be written, the other still is."""
        lines = []
        for write in (self._run.update_baseline, self._write_reports):
            try:
                lines.append(write(result))
            except MsgconformError as error:
                lines.append(f"ERROR: {error}")
                self._is_file_lost = True
        return list(filter(None, lines))

    def _write_reports(self, result: Result) -> str | None:
        folder = self._run.settings.report
        return f"Report: {write_reports(result, folder)}" if folder else None
