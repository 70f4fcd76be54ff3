"""Several results side by side. They may come from releases with different rules."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from msgconform.reports.defects import Defect, gravity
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


@dataclass(frozen=True)
class DefectRow:
    title: str
    is_grave: bool
    # Without the defect, the rule that would have shown it: it may not have been judged.
    cells: list[Defect | RuleResult | None]

    def in_brief(self, defect: Defect) -> str:
        if defect.title != self.title:
            # Its harm is that of the wider defect, which has a row of its own.
            return "has it"
        harms = {
            "breaks a client": defect.breaks,
            "loses data": defect.loses,
            "limits a client": defect.limits,
        }
        return next((words for words, applies in harms.items() if applies), "has it")


class Matrix:
    def __init__(self, labels: Sequence[str], results: Sequence[Result]) -> None:
        self.labels, self.results = labels, results
        # Why a column stands for less than a whole run.
        self.caveats = [
            "incomplete" if one.diagnosis else "partial" if one.selection else "" for one in results
        ]
        self.headings = [
            f"{label} ({caveat})" if caveat else label
            for label, caveat in zip(labels, self.caveats, strict=True)
        ]
        self.clients: list[Row[Readiness]] = _rows((one.clients for one in results), lambda one: one.name)
        self.defects = _defect_rows(results)
        self.features: list[Row[FeatureRow]] = _rows(map(feature_rows, results), lambda one: one.name)
        rules: list[Row[RuleResult]] = _rows((one.rules for one in results), lambda one: one.id)
        # Gravest first, and within a level those that some server breaks.
        self.rules = sorted(rules, key=lambda row: (not is_broken(row), list(Level).index(row.sample.level)))

    @property
    def broken_rules(self) -> list[Row[RuleResult]]:
        return [row for row in self.rules if is_broken(row)]


def is_broken(row: Row[RuleResult]) -> bool:
    return any(cell and cell.is_broken for cell in row.cells)


def _defect_rows(results: Sequence[Result]) -> list[DefectRow]:
    worst: dict[str, Defect] = {}
    for defect in sorted((one for result in results for one in result.defects), key=gravity):
        worst.setdefault(defect.title, defect)
    return [
        DefectRow(title, defect.is_grave, [_defect_cell(defect, result) for result in results])
        for title, defect in worst.items()
    ]


def _defect_cell(sample: Defect, result: Result) -> Defect | RuleResult | None:
    """Another server may break the same rule as the effect of a wider defect."""
    cause = sample.rules[0]
    # A rule may fail on the refusal of any part, so its failure says nothing of this one.
    is_by_rule = not sample.finding.refused_part
    candidates: list[Defect | RuleResult] = [
        *(defect for defect in result.defects if defect.title == sample.title),
        *(defect for defect in result.defects if is_by_rule and cause in defect.rules),
        *(rule for rule in result.rules if rule.id == cause and (is_by_rule or not rule.is_broken)),
    ]
    return candidates[0] if candidates else None


def _rows(columns: Iterable[Sequence[Cell]], name_of: Callable[[Cell], str]) -> list[Row[Cell]]:
    by_name = [{name_of(cell): cell for cell in column} for column in columns]
    names = dict.fromkeys(name for column in by_name for name in column)
    return [Row(name, [column.get(name) for column in by_name]) for name in names]
