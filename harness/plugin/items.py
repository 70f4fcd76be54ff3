"""Cases as pytest items, grouped by area."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from msgconform.harness.cases import AREAS, CASES
from msgconform.harness.cases.base import Case
from msgconform.harness.live.preflight import CASE_ID
from msgconform.harness.live.prober import Prober

PROBER = pytest.StashKey[Prober]()
_BASICS, _PREFLIGHT = CASE_ID.split("::")
# The preflight has run before collection; this item stands for its exchanges.
SUITE = [Case(_BASICS, _PREFLIGHT, (), lambda _: None), *CASES]
MARKERS = (_BASICS, *AREAS)


class CaseItem(pytest.Item):
    def __init__(self, *, case: Case, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._case = case
        self.add_marker(case.area)

    def runtest(self) -> None:
        if obstacle := self._case.run(self.stash[PROBER]):
            pytest.skip(obstacle)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.config.rootpath / self._case.area, 0, self._case.name


class Area(pytest.Collector):
    def collect(self) -> Iterator[CaseItem]:
        for case in SUITE:
            if case.area == self.name:
                yield CaseItem.from_parent(self, name=case.name, case=case)


def suite_collectors(session: pytest.Session) -> list[Area]:
    return [Area.from_parent(session, name=area, nodeid=area) for area in MARKERS]
