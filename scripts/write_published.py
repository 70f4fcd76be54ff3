"""write_published.py [RUN...]: writes reports/published/.

Each RUN is a report folder of scripts/publish, which has the file `command` in it and `commit` beside it.
Without any, the pages are rendered again from the stored results.
"""

import gzip
import json
import os
import sys
from dataclasses import replace
from pathlib import Path
from string import Template

from msgconform._common.text import shorten
from msgconform.harness.clients.installed import CLAUDE_CODE
from msgconform.reports.defects import case_of
from msgconform.reports.files import write_matrix
from msgconform.reports.markdown import render_markdown
from msgconform.reports.markdown_text import marked, prose, table
from msgconform.reports.matrix import Matrix
from msgconform.reports.matrix_markdown import render_matrix_markdown
from msgconform.reports.reading import read_result
from msgconform.reports.result import Evidence, Result
from msgconform.reports.wording import examples

HERE = Path(__file__).parent
PUBLISHED = HERE.parent / "reports/published"
PEERS = Path(os.environ.get("PEERS_DIR") or HERE.parent / ".peers").resolve()
# The commit, then a line for each run: its name and its command.
RUNS = PUBLISHED / "runs.txt"
# Enough to tell a stream from a message, on which the grouping into defects depends.
START_OF_A_BODY = 20


def compact(result: Result, command: str) -> Result:
    firsts = [finding for rule in result.rules for finding in examples(rule)[:1]]
    firsts += [defect.finding for defect in result.defects]
    cited = {name for finding in firsts for name in (*finding.compared_with, finding.exchange)}
    exchanges = [_cited(one, command) if one.id in cited else _timings(one) for one in result.exchanges]
    return replace(result, exchanges=exchanges)


def _cited(evidence: Evidence, command: str) -> Evidence:
    """Claude Code's prompt is not ours to publish, so the client itself has to send it again."""
    if case_of(evidence.id) != f"real_clients::{CLAUDE_CODE}":
        return evidence
    again = f"{command} -k preflight --target-client {CLAUDE_CODE}"
    return replace(evidence, curl=again, variables={}, request=_bare(evidence.request), backend=None)


def _bare(part: dict, body: str | None = None) -> dict:
    return part | {"headers": {}, "body": body}


def _timings(evidence: Evidence) -> Evidence:
    backend, response = evidence.backend, evidence.response
    return replace(
        evidence,
        curl="",
        variables={},
        request=_bare(evidence.request),
        response=response and _bare(response, shorten(response["body"] or "", START_OF_A_BODY)),
        events=[],
        backend=backend and backend | {name: _bare(backend[name]) for name in ("request", "response")},
    )


def without_our_folder(text: str) -> str:
    """Some gateways answer with a stack trace, which names their folder, whole or cut short."""
    folder = str(PEERS)
    text = text.replace(folder, ".peers")
    for length in range(len(folder), 1, -1):
        text = text.replace(f"{folder[:length]}...", "...")
    return text


def store(runs: list[Path]) -> None:
    commands = {run: (run / "command").read_text().strip() for run in runs}
    results = {run: compact(read_result(run), command) for run, command in commands.items()}
    for run, result in results.items():
        if result.diagnosis:
            sys.exit(f"The run in {run} is incomplete, so nothing was written: {result.diagnosis}")
    for old in [*PUBLISHED.glob("*.json.gz"), *PUBLISHED.glob("*.md")]:
        old.unlink()
    for run, result in results.items():
        text = without_our_folder(json.dumps(result.to_json(), separators=(",", ":")))
        (PUBLISHED / f"{run.name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    commit = (runs[0].parent / "commit").read_text()
    RUNS.write_text(commit + "".join(f"{run.name}: {command}\n" for run, command in commands.items()))


def _must_defects(result: Result) -> str:
    return str(sum(defect.level == "must" for defect in result.defects))


def _targets(results: dict[str, Result]) -> str:
    names = [client.name for client in next(iter(results.values())).clients]
    rows = [
        [
            prose(result.subject.title),
            *(marked(one.fitness) + ("" if one.observed else " (predicted)") for one in result.clients),
            _must_defects(result),
            f"[report]({name}.md), [result]({name}.json.gz)",
        ]
        for name, result in results.items()
    ]
    return table(["Target", *names, "`must` defects", "Evidence"], rows)


def _libraries() -> str:
    results = {path.name: read_result(path) for path in sorted(PUBLISHED.glob("clients/*.json"))}
    rows = [
        [prose(result.subject.title), _must_defects(result), f"[result](clients/{file})"]
        for file, result in results.items()
    ]
    return table(["Client library", "`must` defects", "Evidence"], rows)


def _matrix(results: list[Result]) -> Matrix:
    return Matrix([result.subject.title for result in results], results)


def render() -> None:
    commit, *lines = RUNS.read_text().splitlines()
    names = [line.partition(":")[0] for line in lines]
    results = {name: read_result(PUBLISHED / f"{name}.json.gz") for name in names}
    for name, result in results.items():
        (PUBLISHED / f"{name}.md").write_text(render_markdown(result))
    write_matrix(_matrix([one for one in results.values() if not one.gateway]), PUBLISHED)
    # As a page, so many columns would take 3 MB.
    gateways = _matrix([one for one in results.values() if one.gateway])
    (PUBLISHED / "gateways/matrix.md").write_text(render_matrix_markdown(gateways))
    index = Template((HERE / "published_index.md.in").read_text())
    page = index.substitute(targets=_targets(results), libraries=_libraries(), commit=commit)
    (PUBLISHED / "README.md").write_text(page)


if __name__ == "__main__":
    if sys.argv[1:]:
        store([Path(run) for run in sys.argv[1:]])
    render()
    print("Wrote reports/published/")
