"""What a run prints. One defect fails many cases and our summary names it once, so pytest says little."""

from collections.abc import Generator, Sequence
from typing import Any

import pytest

from msgconform._common.text import printable
from msgconform.harness.cases.base import Case
from msgconform.reports.result import Result
from msgconform.reports.terminal import render_terminal


class Terminal:
    def __init__(self, config: pytest.Config, cases: Sequence[Case], *, collects_paths: bool) -> None:
        self._config, self._case_ids = config, {case.id for case in cases}
        self.verbosity: int = getattr(config.option, "verbose", 0)
        self._result: Result | None = None
        self._closing_lines: list[str] = []
        self._shows_progress = True
        if (reporter := self._reporter) and not collects_paths and self.verbosity <= 0:
            config.option.no_header, reporter.showfspath = True, False
            self._shows_progress = self.verbosity == 0 or bool(reporter.isatty)

    @property
    def _reporter(self) -> Any:
        return self._config.pluginmanager.get_plugin("terminalreporter")

    def say(self, *lines: str) -> None:
        if reporter := self._reporter:
            for line in lines:
                reporter.write_line(printable(line))
            reporter.flush()

    def end_with(self, result: Result, lines: list[str]) -> None:
        hint = (
            [] if self._case_ids else ["Only your tests ran, not the bundled suite; --target-suite adds it."]
        )
        self._result, self._closing_lines = result, [*hint, *lines]

    @pytest.hookimpl(wrapper=True)
    def pytest_report_teststatus(self) -> Generator[None, Any, Any]:
        status = yield
        return status if self._shows_progress else (status[0], "", "")

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_terminal_summary(self, terminalreporter: Any) -> Generator[None, None, None]:
        """Hides our cases from pytest's own sections, unless --tb or -r on the command line asks for them."""
        self._shows_progress = True  # Or its sections would lack their words too.
        stats = terminalreporter.stats
        before = {kind: stats[kind] for kind in ("passed", "failed", "skipped", "error") if kind in stats}
        if not any(word.startswith(("-r", "--tb")) for word in self._config.invocation_params.args):
            for kind, reports in before.items():
                stats[kind] = [report for report in reports if report.nodeid not in self._case_ids]
        try:
            yield
        finally:
            stats.update(before)
        if self._result:
            terminalreporter.section("msgconform")
            text = render_terminal(
                self._result, colour=terminalreporter.hasmarkup, verbose=self.verbosity > 0
            )
            for line in text.splitlines():
                terminalreporter.write_line(line)
            self.say(*self._closing_lines)
