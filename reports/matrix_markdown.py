"""A matrix as Markdown. Cells link to the evidence further down."""

from collections.abc import Iterator, Sequence

from msgconform._common.text import counted, printable, shorten
from msgconform.reports import wording
from msgconform.reports.defects import Defect
from msgconform.reports.markdown_text import LONGEST_SPAN, code, fenced, folded, marked, prose, table, toned
from msgconform.reports.matrix import DefectRow, Matrix, Row
from msgconform.reports.result import Level, Readiness, Result, RuleResult
from msgconform.reports.tones import Tone, rule_tone

_MISSING = "n/a"


def render_matrix_markdown(matrix: Matrix) -> str:
    return "\n\n".join(_blocks(matrix)) + "\n"


def _blocks(matrix: Matrix) -> Iterator[str]:
    labels = list(map(prose, matrix.headings))
    yield "## Messages API conformance"
    for label, result in zip(labels, matrix.results, strict=True):
        if result.selection:
            yield f"In {label}, only {code(result.selection)} was run: {wording.coverage(result)}."
    if matrix.clients:
        yield table(["Client", *labels], _clients(matrix))
    if grave := [row for row in matrix.defects if row.is_grave]:
        yield table(["Defect", *labels], (_defect(row, matrix) for row in grave))
    if lesser := [row for row in matrix.defects if not row.is_grave]:
        rows = table(["Defect", *labels], (_defect(row, matrix) for row in lesser))
        yield folded(counted(len(lesser), "lesser defect"), rows)
    if matrix.features:
        yield table(["Feature", *labels], _features(matrix))
    runs = [_facts(result) for result in matrix.results]
    names = max(runs, key=len)
    yield table(["Run", *labels], ([name, *(run.get(name, _MISSING) for run in runs)] for name in names))
    if broken := matrix.broken_rules:
        yield f"### Rules that some {'client' if matrix.results[0].subject.is_client else 'server'} breaks"
        yield table(["Rule", "Level", *labels], map(_rule, broken))
        yield "### Evidence"
        for row in broken:
            yield from _evidence(row, matrix.labels)


def _clients(matrix: Matrix) -> Iterator[list[str]]:
    for row in matrix.clients:
        yield [prose(row.name), *(_readiness(cell, matrix) if cell else _MISSING for cell in row.cells)]


def _readiness(client: Readiness, matrix: Matrix) -> str:
    fitness = _linked(marked(client.fitness), client.broken_by + client.limited_by, matrix)
    return f"{fitness} ({wording.basis(client)}). {prose(client.reason)}".rstrip()


def _defect(row: DefectRow, matrix: Matrix) -> list[str]:
    def cell(found: Defect | RuleResult | None) -> str:
        if isinstance(found, Defect):
            tone = Tone.BAD if found.is_grave and row.is_grave else Tone.MIXED
            return _linked(toned(row.in_brief(found), tone), found.rules, matrix)
        return marked(found.status, rule_tone(found)) if found else _MISSING

    return [prose(row.title), *map(cell, row.cells)]


def _features(matrix: Matrix) -> Iterator[list[str]]:
    for row in matrix.features:
        cells = (
            _linked(marked(cell.support), [rule.id for rule in cell.rules if rule.is_broken], matrix)
            if cell
            else _MISSING
            for cell in row.cells
        )
        yield [row.name, *cells]


def _facts(result: Result) -> dict[str, str]:
    facts = {"Coverage": wording.coverage(result)}
    for level in (Level.MUST, Level.SHOULD):
        facts[f"`{level}` rules broken"] = str(result.broken_count(level))
        facts[f"`{level}` rules passed"] = wording.score(result, level)
    if (gateway := result.gateway) and (added := gateway["added_seconds"]):
        facts["Median latency added"] = f"{added['median'] * 1000:.1f} ms"
    return facts | {
        "Model": code(result.subject.model) if result.subject.model else _MISSING,
        "Profile": code(result.profile) if result.profile else "none",
        "Date": prose(result.started.partition("T")[0]),
        "msgconform": prose(result.version),
    }


def _rule(row: Row[RuleResult]) -> list[str]:
    cells = (marked(cell.status, rule_tone(cell)) if cell else _MISSING for cell in row.cells)
    return [_link(code(row.name), row.name), row.sample.level, *cells]


def _evidence(row: Row[RuleResult], labels: Sequence[str]) -> Iterator[str]:
    yield f"#### {code(row.name)}"
    yield f"**{row.sample.level}**: {prose(row.sample.summary)}"
    lines = []
    for label, cell in zip(labels, row.cells, strict=True):
        if cell and cell.is_broken:
            lines.append(f"{label}: {cell.status} in {wording.frequency(cell)}")
            lines += [f"  {line}" for one in wording.examples(cell)[:1] for line in wording.describe(one)]
    yield fenced(shorten(printable(line), LONGEST_SPAN) for line in lines)


def _linked(text: str, rule_ids: list[str], matrix: Matrix) -> str:
    with_evidence = {row.name for row in matrix.broken_rules}
    return next((_link(text, rule_id) for rule_id in rule_ids if rule_id in with_evidence), text)


def _link(text: str, rule_id: str) -> str:
    # GitHub and GitLab name a heading's anchor after its text, less the dot.
    return f"[{text}](#{rule_id.replace('.', '').strip()})"
