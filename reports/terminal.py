"""The result as text for a terminal or a CI log: one closing screen, after the detail if it is asked for."""

import os
import sys
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import accumulate, takewhile, zip_longest

from msgconform._common.text import counted, printable, shorten
from msgconform.reports import wording
from msgconform.reports.defects import Defect
from msgconform.reports.result import Finding, Fitness, Level, Result, RuleResult, Status

WIDTH = 120
SCREEN_LINES = 50
_LINES_OF_A_PASSING_RUN = 3
_MOST_LINES_OF_A_CLIENT = 3
_INDENT = "    "
# Of two values that begin alike, this much of the common part is shown.
_LEAD_IN = 20
_MOST_DRIFTS = 5
_MOST_NAMED_RULES = 12
_MOST_GROUNDS = 4
_FEWEST_FOLDED = 3
_LONGEST_FOLDED = 90
BOLD, RED, GREEN, YELLOW, CYAN = "1", "1;31", "1;32", "1;33", "36"
_LEVEL_STYLES = {Level.MUST: RED, Level.SHOULD: YELLOW, Level.INFO: CYAN}
_FITNESS_STYLES = {Fitness.WORKS: GREEN, Fitness.LIMITED: YELLOW, Fitness.BREAKS: RED, Fitness.UNKNOWN: BOLD}

# Text, and its style.
Line = tuple[str, str]


def render_terminal(result: Result, *, colour: bool = False, verbose: bool = False) -> str:
    detail = [*_grounds(result), *_failures(result), *_undecided(result), *_counts(result)] if verbose else []
    clients, ending = list(_clients(result)), list(_ending(result, verbose))
    room = SCREEN_LINES - len(clients) - len(ending)
    defects = _defects(result, sys.maxsize if verbose else room, verbose)
    return paint([*detail, *clients, *defects, *ending], colour)


def wants_colour() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR")


def paint(lines: Iterable[Line], colour: bool) -> str:
    safe = ((printable(text), style) for text, style in lines)
    return "\n".join(f"\x1b[{style}m{text}\x1b[0m" if colour and style else text for text, style in safe)


def describe(finding: Finding) -> list[str]:
    return [f"  {printable(line)}" for line in wording.describe(finding)]


def _clients(result: Result) -> Iterator[Line]:
    # Where the real clients were asked for, a reason also tells how to add one that is missing.
    has_observed = any(client.observed for client in result.clients)
    for client in result.clients:
        text = f"{client.name}: {client.fitness} ({wording.basis(client)})"
        if client.reason and (client.fitness is not Fitness.WORKS or has_observed):
            text += f". {wording.reason(result, client)}"
        yield from _wrapped(text, _FITNESS_STYLES[client.fitness], most=_MOST_LINES_OF_A_CLIENT)
    for setting in wording.settings_in_the_way(result):
        yield from _wrapped(f"Setting: {setting}", YELLOW)


def _wrapped(text: str, style: str = "", indent: str = "  ", most: int | None = None) -> list[Line]:
    # The id of a rule stays whole, so that it can be copied and searched for.
    lines = textwrap.wrap(
        printable(text),
        WIDTH,
        subsequent_indent=indent,
        break_on_hyphens=False,
        max_lines=most,
        placeholder="...",
    )
    return [(line, style) for line in lines]


def _defects(result: Result, room: int, verbose: bool) -> Iterator[Line]:
    """Each gets its headline while there is room, and then the worst get their evidence."""
    if not (defects := result.defects):
        return
    is_brief = result.passed and not verbose
    room = _LINES_OF_A_PASSING_RUN if is_brief else max(room - 2, 2)
    headlines = [_headline(number, defect) for number, defect in enumerate(defects, 1)]
    spare = room - sum(map(len, headlines))
    if spare < 0:
        headlines = headlines[: max(_fitting(headlines, room - 1), 1)]
    details = [] if is_brief else [_fix(defect) if verbose else _evidence(defect) for defect in defects]
    if not is_brief:
        yield "", ""
    yield f"{counted(len(defects), 'defect')}{', worst first' if len(defects) > 1 else ''}:", BOLD
    for headline, detail in zip_longest(headlines, details[: _fitting(details, spare)], fillvalue=()):
        yield from (*headline, *detail)
    if left_out := len(defects) - len(headlines):
        yield f"{_INDENT}and {left_out} more", ""


def _fitting(blocks: list[list[Line]], room: int) -> int:
    return sum(total <= room for total in accumulate(map(len, blocks)))


def _headline(number: int, defect: Defect) -> list[Line]:
    others = f" +{len(defect.rules) - 1}" if len(defect.rules) > 1 else ""
    title, tag = f"{number:2}. {defect.title}", f"[{defect.level} {defect.rules[0]}{others}]"
    style = _LEVEL_STYLES[Level(defect.level)]
    return _followed_by(_wrapped(title, style, _INDENT), tag)


def _followed_by(lines: list[Line], text: str) -> list[Line]:
    """The text is never split: it ends the last line, or else has its own."""
    *earlier, (last, style) = lines
    if len(f"{last} {text}") <= WIDTH:
        return [*earlier, (f"{last} {text}", style)]
    return [*lines, (f"{_INDENT}{text}", style)]


def _fix(defect: Defect) -> list[Line]:
    return _wrapped(f"{_INDENT}{defect.harm} {defect.fix}", indent=_INDENT)


def _evidence(defect: Defect) -> list[Line]:
    finding = defect.finding
    where, expected, actual = map(printable, (finding.where, finding.expected, finding.actual))
    alike = takewhile(lambda pair: pair[0] == pair[1], zip(expected, actual, strict=False))
    if (same := len(list(alike)) - _LEAD_IN) > _LEAD_IN:
        expected, actual = f"...{expected[same:]}", f"...{actual[same:]}"
    contrast = f"In {where}, expected {expected}; actual: {actual}"
    if len(_INDENT + contrast) > WIDTH:
        room = WIDTH - len(f"{_INDENT}Expected ...; actual: ...")
        expected = shorten(expected, max(room // 3, room - len(actual)))
        contrast = f"Expected {expected}; actual: {shorten(actual, room + len('...') - len(expected))}"
    return _followed_by(_wrapped(f"{_INDENT}{defect.harm}", indent=_INDENT), contrast)


def _ending(result: Result, verbose: bool) -> Iterator[Line]:
    if result.defects and not result.passed:
        yield "", ""
    if result.defects and not verbose:
        rerun = wording.rerun(result, result.defects[0])
        again = f" To run only the first again, add {rerun}" if rerun else ""
        yield f"For every defect with its evidence, add -v.{again}", ""
    if lacks := wording.unsupported_by_client(result):
        yield from _wrapped(f"Unsupported, which is no failure: {wording.first_few(lacks, _MOST_GROUNDS)}")
    yield from _wrapped(f"{wording.coverage(result)}; {wording.spending(result)}")
    drifts = result.drifts if verbose else result.drifts[:_MOST_DRIFTS]
    yield from ((f"BASELINE: {drift.rule} {drift.change}", RED) for drift in drifts)
    if left_out := len(result.drifts) - len(drifts):
        yield f"BASELINE: and {left_out} more, which -v shows", RED
    if result.drifts:
        yield f"If that is as it should be, run again with {wording.update_option(result)}.", ""
    for line in (result.diagnosis or "").splitlines():
        yield line, RED
    yield wording.verdict(result), RED if not result.passed else YELLOW if result.selection else GREEN


def _grounds(result: Result) -> Iterator[Line]:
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
    grave = [defect for defect in result.defects if defect.is_grave]
    whole = {rule_id for defect in grave for rule_id in defect.rules}
    runs = defaultdict(list)
    for rule in result.failures:
        if rule.id not in whole:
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


def _counts(result: Result) -> Iterator[Line]:
    yield " " * 6 + "".join(f"  {status:>4}" for status in Status), BOLD
    for level, row in result.counts().items():
        yield f"{level:6}" + "".join(f"  {row[status]:>{max(4, len(status))}}" for status in Status), ""
    if added := wording.gateway_latency(result):
        yield added, ""
    yield "", ""
