"""The result as text for a terminal or a CI log."""

import os
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgconform._common.text import counted, printable, shorten
from msgconform.reports import wording
from msgconform.reports.result import Finding, Fitness, Level, Result, RuleResult, Status

_MOST_NAMED_RULES = 12
_MOST_GROUNDS = 4
_FEWEST_FOLDED = 3
_LONGEST_FOLDED = 90
BOLD, RED, GREEN, YELLOW, CYAN = "1", "1;31", "1;32", "1;33", "36"
_LEVEL_STYLES = {Level.MUST: RED, Level.SHOULD: YELLOW, Level.INFO: CYAN}
_FITNESS_STYLES = {Fitness.WORKS: GREEN, Fitness.LIMITED: YELLOW, Fitness.BREAKS: RED, Fitness.UNKNOWN: BOLD}

# Text, and its style.
Line = tuple[str, str]


def render_terminal(result: Result, *, colour: bool = False, verbose: bool = True) -> str:
    detail = [*_failures(result), *_undecided(result)] if verbose else []
    return paint([*_clients(result), *detail, *_summary(result)], colour)


def wants_colour() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR")


def paint(lines: Iterable[Line], colour: bool) -> str:
    safe = ((printable(text), style) for text, style in lines)
    return "\n".join(f"\x1b[{style}m{text}\x1b[0m" if colour and style else text for text, style in safe)


def describe(finding: Finding) -> list[str]:
    return [f"  {printable(line)}" for line in wording.describe(finding)]


def _clients(result: Result) -> Iterator[Line]:
    for client in result.clients:
        yield f"{client.name}: {client.fitness}", _FITNESS_STYLES[client.fitness]
        for label, ids in wording.grounds(client):
            yield f"  {label:10}  {wording.first_few(ids, _MOST_GROUNDS)}", ""
    if result.clients:
        yield "", ""


def _failures(result: Result) -> Iterator[Line]:
    runs = _runs_to_fold(result)
    folded = {rule.id for run in runs for rule in run}
    for rule in result.failures:
        if rule.id not in folded:
            yield f"{_label(rule)} {rule.id} ({wording.frequency(rule)})", _LEVEL_STYLES[rule.level]
            yield from ((f"  {line}", "") for line in [rule.summary, *wording.account(rule, result)])
            yield "", ""
        for run in runs:
            if run[0] is rule:
                yield from _folded(run)


def _runs_to_fold(result: Result) -> list[list[RuleResult]]:
    """Lesser failures of one area. One that breaks a client, or explains a must failure, stays whole."""
    failures = result.failures
    last_must = max((at for at, rule in enumerate(failures) if rule.level is Level.MUST), default=-1)
    breaking = {rule_id for client in result.clients for rule_id in client.broken_by}
    runs = defaultdict(list)
    for rule in failures[last_must + 1 :]:
        if rule.id not in breaking:
            runs[rule.level, rule.area].append(rule)
    return [run for run in runs.values() if len(run) >= _FEWEST_FOLDED]


def _folded(run: list[RuleResult]) -> Iterator[Line]:
    first, width = run[0], max(len(rule.id) for rule in run)
    heading = f"{_label(first)} {len(run)} {first.area}.* rules; the report has each in full"
    yield heading, _LEVEL_STYLES[first.level]
    for rule in run:
        yield f"  {rule.id:{width}}  {shorten(rule.findings[0].actual, _LONGEST_FOLDED)}", ""
    yield "", ""


def _label(rule: RuleResult) -> str:
    return f"{'NOTE' if rule.level is Level.INFO else 'FAIL'} [{rule.level}]"


def _undecided(result: Result) -> Iterator[Line]:
    for status in (Status.WAIVED, Status.UNSUPPORTED, Status.INCONCLUSIVE, Status.SKIPPED):
        by_reason = defaultdict(list)
        for rule in result.rules:
            if rule.status is status:
                by_reason[rule.reason].append(rule.id)
        for reason, ids in by_reason.items():
            names = ", ".join(ids) if len(ids) <= _MOST_NAMED_RULES else counted(len(ids), "rule")
            yield f"{status.upper()}: {reason}", BOLD
            yield from ((f"  {line}", "") for line in textwrap.wrap(names, 100, break_on_hyphens=False))
        if by_reason:
            yield "", ""


def _summary(result: Result) -> Iterator[Line]:
    yield " " * 6 + "".join(f"  {status:>4}" for status in Status), BOLD
    for level, row in result.counts().items():
        yield f"{level:6}" + "".join(f"  {row[status]:>{max(4, len(status))}}" for status in Status), ""
    yield "", ""
    yield wording.spending(result), ""
    if added := wording.gateway_latency(result):
        yield added, ""
    yield from ((f"BASELINE: {drift.rule} {drift.change}", RED) for drift in result.drifts)
    if result.drifts:
        yield "If that is as it should be, run again with --target-update-baseline.", ""
    for line in (result.diagnosis or "").splitlines():
        yield line, RED
    yield wording.verdict(result), GREEN if result.passed else RED
    yield from ((f"  {rule.id}", "") for rule in result.decisive_failures)
