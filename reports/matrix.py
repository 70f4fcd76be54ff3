"""Several results side by side. They may come from releases with different rules."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from msgconform.reports.features import FeatureRow, feature_rows
from msgconform.reports.result import Level, Readiness, Result, RuleResult

Cell = TypeVar("Cell")


@dataclass(frozen=True)
class Row(Generic[Cell]):
    name: str
    # None where a result knows no such thing.
    cells: list[Cell | None]

    @property
    def sample(self) -> Cell:
        return next(cell for cell in self.cells if cell is not None)


class Matrix:
    def __init__(self, labels: Sequence[str], results: Sequence[Result]) -> None:
        self.labels, self.results = labels, results
        self.clients: list[Row[Readiness]] = _rows((one.clients for one in results), lambda one: one.name)
        self.features: list[Row[FeatureRow]] = _rows(map(feature_rows, results), lambda one: one.name)
        rules: list[Row[RuleResult]] = _rows((one.rules for one in results), lambda one: one.id)
        # Gravest first, and within a level those that some server breaks.
        self.rules = sorted(rules, key=lambda row: (not is_broken(row), list(Level).index(row.sample.level)))

    @property
    def broken_rules(self) -> list[Row[RuleResult]]:
        return [row for row in self.rules if is_broken(row)]


def is_broken(row: Row[RuleResult]) -> bool:
    return any(cell and cell.is_broken for cell in row.cells)


def _rows(columns: Iterable[Sequence[Cell]], name_of: Callable[[Cell], str]) -> list[Row[Cell]]:
    by_name = [{name_of(cell): cell for cell in column} for column in columns]
    names = dict.fromkeys(name for column in by_name for name in column)
    return [Row(name, [column.get(name) for column in by_name]) for name in names]
