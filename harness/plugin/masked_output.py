"""Masks what pytest itself shows of a test: its failure, the reason for a skip, and what it printed."""

from collections.abc import Generator
from pathlib import Path

import pytest

from msgconform._common.data import PACKAGE_DIR
from msgconform._common.masking import Masker


class MaskedOutput:
    def __init__(self, config: pytest.Config, masker: Masker) -> None:
        self._config, self._masker = config, masker

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        mask = self._masker.text
        report.sections = [(title, mask(text)) for title, text in report.sections]
        if isinstance(report.longrepr, tuple):
            report.longrepr = (*report.longrepr[:2], mask(report.longrepr[2]))
        elif call.excinfo and any(_is_ours(entry.path) for entry in call.excinfo.traceback):
            # pytest abridges arguments and locals, and half a key is no longer recognised.
            report.longrepr = mask(str(call.excinfo.getrepr(style="native")))
        elif report.longrepr and (masked := mask(text := str(report.longrepr))) != text:
            report.longrepr = masked
        return report

    def pytest_keyboard_interrupt(self) -> None:
        # With --full-trace, pytest would print the arguments of the request that was under way.
        self._config.option.fulltrace = False


def _is_ours(path: Path | str) -> bool:
    """Code that handles what is sent to the target."""
    return Path(path).is_relative_to(PACKAGE_DIR / "harness" / "target")
