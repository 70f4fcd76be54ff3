"""The result as text for a terminal or a CI log."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator

from msgconform._common.text import counted, printable
from msgconform.reports.result import Finding, Level, Result, RuleResult, Status
from msgconform.reports.wording import examples, frequency, spending, verdict

LONGEST_CURL = 4000
_MOST_NAMED_RULES = 12
_BOLD, _RED, _GREEN, _YELLOW, _CYAN = "1", "1;31", "1;32", "1;33", "36"
_LEVEL_STYLES = {Level.MUST: _RED, Level.SHOULD: _YELLOW, Level.INFO: _CYAN}

_Line = tuple[str, str]


def render_terminal(result: Result, *, colour: bool = False) -> str:
    lines = [*_failures(result), *_undecided(result), *_summary(result)]
    safe = ((printable(text), style) for text, style in lines)
    return "\n".join(f"\x1b[{style}m{text}\x1b[0m" if colour and style else text for text, style in safe)


def describe(finding: Finding) -> list[str]:
    return [
        f"  where     {printable(finding.exchange)}: {finding.where}",
        f"  expected  {finding.expected}",
        f"  actual    {finding.actual}",
    ]


def _failures(result: Result) -> Iterator[_Line]:
    for rule in result.failures:
        label = "NOTE" if rule.level is Level.INFO else "FAIL"
        yield f"{label} [{rule.level}] {rule.id} ({frequency(rule)})", _LEVEL_STYLES[rule.level]
        yield from ((line, "") for line in _failure(rule, result))
        yield "", ""


def _failure(rule: RuleResult, result: Result) -> Iterator[str]:
    first, *others = examples(rule)
    yield f"  {rule.summary}"
    yield from describe(first)
    for other in others:
        yield f"  also      {other.exchange}: expected {other.expected}; actual {other.actual}"
    yield f"  breaks    {', '.join(rule.breaks) or 'no known client'}"
    if rule.level is not Level.INFO and (evidence := result.evidence_for(first)):
        is_short = len(evidence.curl) <= LONGEST_CURL
        yield f"  repeat    {evidence.curl if is_short else 'the curl line is long; it is in the report'}"


def _undecided(result: Result) -> Iterator[_Line]:
    for status in (Status.WAIVED, Status.UNSUPPORTED, Status.INCONCLUSIVE, Status.SKIPPED):
        by_reason = defaultdict(list)
        for rule in result.rules:
            if rule.status is status:
                by_reason[rule.reason].append(rule.id)
        for reason, ids in by_reason.items():
            names = ", ".join(ids) if len(ids) <= _MOST_NAMED_RULES else counted(len(ids), "rule")
            yield f"{status.upper()}: {reason}", _BOLD
            yield from ((f"  {line}", "") for line in textwrap.wrap(names, 100, break_on_hyphens=False))
        if by_reason:
            yield "", ""


def _summary(result: Result) -> Iterator[_Line]:
    yield " " * 6 + "".join(f"  {status:>4}" for status in Status), _BOLD
    for level, row in result.counts().items():
        yield f"{level:6}" + "".join(f"  {row[status]:>{max(4, len(status))}}" for status in Status), ""
    yield "", ""
    yield spending(result), ""
    yield from ((f"BASELINE: {drift.rule} {drift.change}", _RED) for drift in result.drifts)
    if result.drifts:
        yield "If that is as it should be, run again with --target-update-baseline.", ""
    for line in (result.diagnosis or "").splitlines():
        yield line, _RED
    yield verdict(result), _GREEN if result.passed else _RED
    yield from ((f"  {rule.id}", "") for rule in result.decisive_failures)
