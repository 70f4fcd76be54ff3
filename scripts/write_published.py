"""write_published.py [RUN...]: writes reports/published/.

Each RUN is a report folder to which scripts/publish has added the file `command`. Without any, the pages are
rendered again from the stored results.
"""

import json
import re
import sys
from dataclasses import replace
from pathlib import Path

from msgconform._common.text import shorten
from msgconform.reports.files import write_matrix
from msgconform.reports.markdown_text import code, prose, table
from msgconform.reports.matrix import Matrix
from msgconform.reports.reading import read_result
from msgconform.reports.result import Evidence, Result
from msgconform.reports.wording import examples

ROOT = Path(__file__).parent.parent
PUBLISHED = ROOT / "reports/published"
LONGEST_BODY = 2000
LONGEST_CURL = 8000
INDEX = """\
# Published results

Runs of the suite against real servers on loopback, side by side in [matrix.md](matrix.md) and `matrix.html`.
Runs in [gateway mode](../../docs/gateway.md) have [a matrix of their own](gateways/matrix.md).
Hosted providers and the real API were not run. [Client libraries](clients/README.md) have results too.

{runs}

`smol` is SmolLM2-135M-Instruct. LiteLLM's `via-openai` is the same model, through llama-server's OpenAI
endpoint. So small a model leaves some rules inconclusive. The servers' settings are in
[scripts/peers](../../scripts/peers/serve). To repeat everything, with micromamba and nginx:

```sh
make test && scripts/peers/install && scripts/publish
```

`msgconform report reports/published/ollama.json --out report` gives one server's full report. To stay
small, a result keeps only the first exchange that breaks each rule, with {longest:,} characters of a body;
of the others it keeps the timings.
"""


def compact(result: Result) -> Result:
    firsts = [finding for rule in result.rules for finding in examples(rule)[:1]]
    firsts += [defect.finding for defect in result.defects]
    cited = {name for finding in firsts for name in (*finding.compared_with, finding.exchange)}
    exchanges = [_shortened(one) if one.id in cited else _timings(one) for one in result.exchanges]
    return replace(result, exchanges=exchanges)


def _shortened(evidence: Evidence) -> Evidence:
    request, response = _short(evidence.request), _short(evidence.response)
    curl = evidence.curl if len(evidence.curl) <= LONGEST_CURL else "# too long to publish; repeat the run"
    backend = evidence.backend and evidence.backend | {
        name: _short(evidence.backend[name]) for name in ("request", "response")
    }
    return replace(evidence, curl=curl, request=request, response=response, backend=backend)


def _short(part: dict | None) -> dict | None:
    return part and part | {"body": part["body"] and shorten(part["body"], LONGEST_BODY)}


def _timings(evidence: Evidence) -> Evidence:
    nothing = {"headers": {}, "body": None}
    backend = evidence.backend and evidence.backend | {
        name: evidence.backend[name] | nothing for name in ("request", "response")
    }
    return replace(
        evidence, curl="", request=evidence.request | nothing, response=None, events=[], backend=backend
    )


def _an_entry_a_line(document: dict) -> str:
    """Small, and a later run still makes a readable diff."""

    def member(value: object) -> str:
        if isinstance(value, list) and value:
            return "[\n" + ",\n".join(json.dumps(entry, separators=(",", ":")) for entry in value) + "\n]"
        return json.dumps(value)

    return "{\n" + ",\n".join(f'"{key}": {member(value)}' for key, value in document.items()) + "\n}\n"


def store(runs: list[Path]) -> None:
    rows = []
    for run in runs:
        name, result = f"{run.name}.json", compact(read_result(run))
        (PUBLISHED / name).write_text(_an_entry_a_line(result.to_json()))
        command = (run / "command").read_text().strip()
        rows.append(
            [prose(result.subject.title), code(result.subject.model), code(command), f"[{name}]({name})"]
        )
    index = INDEX.format(runs=table(["Server", "Model", "Command", "Result"], rows), longest=LONGEST_BODY)
    (PUBLISHED / "README.md").write_text(index)


def render() -> None:
    """The results that the index lists, in its order."""
    names = re.findall(r"\]\(([\w.-]+\.json)\)", (PUBLISHED / "README.md").read_text())
    results = [read_result(PUBLISHED / name) for name in names]
    for folder, is_gateway in ((PUBLISHED, False), (PUBLISHED / "gateways", True)):
        columns = [result for result in results if bool(result.gateway) == is_gateway]
        write_matrix(Matrix([result.subject.title for result in columns], columns), folder)


if __name__ == "__main__":
    if sys.argv[1:]:
        store([Path(run) for run in sys.argv[1:]])
    render()
    print("Wrote reports/published/")
