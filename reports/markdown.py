"""The result as Markdown that fits a pull request comment."""

from collections.abc import Iterator
from itertools import accumulate

from msgconform._common.text import counted, printable, shorten
from msgconform.reports import wording
from msgconform.reports.defects import Defect
from msgconform.reports.features import Support, feature_rows
from msgconform.reports.markdown_text import LONGEST_SPAN, code, fenced, folded, marked, prose, table
from msgconform.reports.result import Result, Status

# GitHub takes 65,536 characters in a comment.
MAX_BYTES = 60_000
_ROOM_FOR_HEADINGS = 1000
_MOST_NAMED = 3
_MOST_LINES = 20


def render_markdown(result: Result) -> str:
    head, foot = "\n\n".join(_head(result)), "\n\n".join(_foot(result))
    room = MAX_BYTES - _ROOM_FOR_HEADINGS - _size(head) - _size(foot)
    return "\n\n".join([head, *_defects(result, room), foot]) + "\n"


def bug_report(defect: Defect, result: Result) -> str:
    """One defect, to paste into the server's issue tracker."""
    model = f", model {code(result.subject.model)}" if result.subject.model else ""
    source = f"Found by msgconform {prose(result.version)} in {code(result.subject.title)}{model}."
    return f"### {prose(defect.title)}\n\n{_body(defect, result)}\n\n{source}\n"


def _head(result: Result) -> Iterator[str]:
    model = f", model {code(result.subject.model)}" if result.subject.model else ""
    yield "## Messages API conformance"
    yield f"Of {code(result.subject.title)}{model}"
    yield f"**{prose(wording.verdict(result))}** ({wording.coverage(result)})"
    if result.diagnosis:
        yield _excerpt(result.diagnosis.splitlines())
    if result.clients:
        rows = [
            [prose(one.name), marked(one.fitness), wording.basis(one), prose(wording.reason(result, one))]
            for one in result.clients
        ]
        yield table(["Client", "Readiness", "Basis", "Reason"], rows)
    yield from (f"Setting: {prose(setting)}" for setting in wording.settings_in_the_way(result))
    if result.drifts:
        yield "### Changes from the baseline"
        yield _excerpt([f"{drift.rule} {drift.change}" for drift in result.drifts])


def _foot(result: Result) -> Iterator[str]:
    yield from ["### Rules"] if result.subject.is_client else ["### Features and rules", *_features(result)]
    counts = result.counts().items()
    yield table(["Rules", *Status], ([level, *map(str, row.values())] for level, row in counts))
    profile = f", profile {code(result.profile)}" if result.profile else ""
    facts = filter(None, [wording.spending(result), wording.latency(result), wording.gateway_latency(result)])
    yield f"msgconform {prose(result.version)}, {prose(result.started)}{profile}: {'; '.join(facts)}."


def _features(result: Result) -> Iterator[str]:
    features, rows = feature_rows(result), []
    for support in Support:
        group = [row for row in features if row.support is support]
        if support in (Support.LIMITED, Support.PARTLY_VERIFIED, Support.BROKEN, Support.REFUSED):
            rows += [[row.name, marked(support), _named([rule.id for rule in row.rules])] for row in group]
        elif group:
            rows.append([", ".join(row.name for row in group), marked(support), ""])
    yield table(["Features", "Support", "Rules"], rows)


def _defects(result: Result, room: int) -> Iterator[str]:
    """Each defect and waiver gets a line while there is room; then the worst defects get their evidence."""
    lines = [_line(number, defect) for number, defect in enumerate(result.defects, 1)]
    waivers = [
        f"- {code(rule.id)} ({rule.level}): {code(rule.reason or '')}"
        for rule in result.rules
        if rule.status is Status.WAIVED
    ]
    fitting = sum(total <= room for total in accumulate(map(_size, lines + waivers)))
    left_out = len(lines + waivers) - fitting
    lines, waivers = lines[:fitting], waivers[: max(fitting - len(lines), 0)]
    room -= sum(map(_size, lines + waivers))
    if lines:
        yield f"### {counted(len(result.defects), 'defect')}, worst first"
    for line, defect in zip(lines, result.defects, strict=False):
        yield line
        if _size(evidence := folded("Evidence and fix", _body(defect, result))) <= room:
            room -= _size(evidence)
            yield evidence
    if waivers:
        yield folded(counted(len(waivers), "waived rule"), "\n".join(waivers))
    if left_out:
        yield f"No room for {left_out} more, which `report.html` has."


def _line(number: int, defect: Defect) -> str:
    return (
        f"**{number}. {prose(defect.title)}** ({defect.level} {code(defect.rules[0])}). {prose(defect.harm)}"
    )


def _body(defect: Defect, result: Result) -> str:
    cause = result.rule(defect.rules[0])
    rules = wording.first_few([code(rule_id) for rule_id in defect.rules], _MOST_LINES)
    rerun = wording.rerun(result, defect)
    paragraphs = [
        f"The rule: {prose(cause.summary)} It fails in {wording.frequency(cause)}. {prose(defect.harm)}",
        fenced(wording.shown(cause, defect.finding, result)),
        # The project's own words, whose code spans are meant.
        f"The usual fix: {defect.fix}",
        f"Rules: {rules}." + (f" To run just this again, add {code(rerun)}." if rerun else ""),
    ]
    return "\n\n".join(paragraphs)


def _named(rule_ids: list[str]) -> str:
    return wording.first_few([code(rule_id) for rule_id in rule_ids], _MOST_NAMED)


def _excerpt(lines: list[str]) -> str:
    more = [f"and {len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else []
    return fenced([*(shorten(printable(line), LONGEST_SPAN) for line in lines[:_MOST_LINES]), *more])


def _size(block: str) -> int:
    return len(block.encode()) + len("\n\n")
