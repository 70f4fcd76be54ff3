"""The result as Markdown that fits a pull request comment."""

from collections.abc import Iterator

from msgconform._common.text import counted, printable, shorten
from msgconform.reports import wording
from msgconform.reports.features import Support, feature_rows
from msgconform.reports.markdown_text import LONGEST_SPAN, code, fenced, folded, marked, prose, table
from msgconform.reports.result import Level, Result, RuleResult, Status

# GitHub takes 65,536 characters in a comment.
MAX_BYTES = 60_000
_ROOM_FOR_HEADINGS = 1000
_MOST_NAMED = 3
_MOST_LINES = 20
_LONGEST_ACTUAL = 120


def render_markdown(result: Result) -> str:
    head = "\n\n".join(_head(result))
    room = MAX_BYTES - _ROOM_FOR_HEADINGS - _size(head)
    return "\n\n".join([head, *_failures(result, room)]) + "\n"


def _head(result: Result) -> Iterator[str]:
    model = f", model {code(result.subject.model)}" if result.subject.model else ""
    yield "## Messages API conformance"
    yield f"Of {code(result.subject.name)}{model}"
    yield f"**{prose(wording.verdict(result))}**"
    if result.diagnosis:
        yield _excerpt(result.diagnosis.splitlines())
    if result.clients:
        rows = [
            [
                prose(client.name),
                marked(client.fitness),
                "; ".join(f"{label} {_named(ids)}" for label, ids in wording.grounds(client)),
            ]
            for client in result.clients
        ]
        yield table(["Client", "Readiness", "Rules"], rows)
    yield from _features(result)
    counts = result.counts().items()
    yield table(["Rules", *Status], ([level, *map(str, row.values())] for level, row in counts))
    profile = f", profile {code(result.profile)}" if result.profile else ""
    facts = filter(None, [wording.spending(result), wording.latency(result), wording.gateway_latency(result)])
    yield f"msgconform {prose(result.version)}, {prose(result.started)}{profile}: {'; '.join(facts)}."
    if result.drifts:
        yield "### Changes from the baseline"
        yield _excerpt([f"{drift.rule} {drift.change}" for drift in result.drifts])


def _features(result: Result) -> Iterator[str]:
    features, rows = feature_rows(result), []
    for support in Support:
        group = [row for row in features if row.support is support]
        if support in (Support.LIMITED, Support.BROKEN, Support.REFUSED):
            rows += [[row.name, marked(support), _named([rule.id for rule in row.rules])] for row in group]
        elif group:
            rows.append([", ".join(row.name for row in group), marked(support), ""])
    yield table(["Features", "Support", "Rules"], rows)


def _failures(result: Result, room: int) -> Iterator[str]:
    """Each broken rule gets a line while there is room; then must rules get their evidence."""
    broken = [*result.failures, *(rule for rule in result.rules if rule.status is Status.WAIVED)]
    sections: dict[str, list[str]] = {}
    entries: list[tuple[RuleResult, str]] = []
    for rule in broken:
        if _size(line := _line(rule)) > room:
            break
        entries.append((rule, line))
        room -= _size(line)
    for rule, entry in entries:
        kind = rule.level if rule.status is Status.FAIL else Status.WAIVED
        if kind is Level.MUST and (growth := _size(whole := _in_full(rule, result)) - _size(entry)) <= room:
            entry, room = whole, room - growth
        sections.setdefault(kind, []).append(entry)
    if broken:
        yield "### What is broken"
    yield from sections.pop(Level.MUST, [])
    for title, lines in sections.items():
        yield folded(counted(len(lines), f"{title} rule"), "\n".join(lines))
    if left_out := len(broken) - len(entries):
        yield f"No room for {counted(left_out, 'more rule')}."
    if broken:
        yield "`report.html` has the request, the response and a curl line for each."


def _line(rule: RuleResult) -> str:
    if rule.status is Status.WAIVED:
        return f"- {code(rule.id)} ({rule.level}): {code(rule.reason or '')}"
    actual = shorten(rule.findings[0].actual, _LONGEST_ACTUAL)
    return f"- {code(rule.id)}: {prose(rule.summary)} Actual: {code(actual)}"


def _in_full(rule: RuleResult, result: Result) -> str:
    heading = f"**{rule.level}** {code(rule.id)}, in {wording.frequency(rule)}: {prose(rule.summary)}"
    return f"{heading}\n\n{fenced(wording.account(rule, result))}"


def _named(rule_ids: list[str]) -> str:
    return wording.first_few([code(rule_id) for rule_id in rule_ids], _MOST_NAMED)


def _excerpt(lines: list[str]) -> str:
    more = [f"and {len(lines) - _MOST_LINES} more"] if len(lines) > _MOST_LINES else []
    return fenced([*(shorten(printable(line), LONGEST_SPAN) for line in lines[:_MOST_LINES]), *more])


def _size(block: str) -> int:
    return len(block.encode()) + len("\n\n")
