"""Cases as pytest items, grouped by area."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from msgconform.harness.cases.base import Case
from msgconform.harness.run.case_runner import CaseResult, CaseRunner

RUNNER = pytest.StashKey[CaseRunner]()


class CaseItem(pytest.Item):
    def __init__(self, *, case: Case, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.case = case
        self.result: CaseResult | None = None
        self.extra_keyword_matches.add(case.id)
        for marker in case.markers:
            self.add_marker(marker)

    def runtest(self) -> None:
        self.result = self.config.stash[RUNNER].run(self.case)
        if self.result.obstacle:
            pytest.skip(self.result.obstacle)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.config.rootpath / self.case.area, 0, self.case.name


class Area(pytest.Collector):
    def __init__(self, *, cases: list[Case], **arguments: Any) -> None:
        super().__init__(**arguments)
        self._cases = cases

    def collect(self) -> Iterator[CaseItem]:
        for case in self._cases:
            yield CaseItem.from_parent(self, name=case.name, case=case)


def suite_collectors(session: pytest.Session, suite: list[Case]) -> list[Area]:
    by_area: dict[str, list[Case]] = {}
    for case in suite:
        by_area.setdefault(case.area, []).append(case)
    return [Area.from_parent(session, name=area, nodeid=area, cases=cases) for area, cases in by_area.items()]
