"""judge.py [CLIENT...]: judges real clients as `msgconform client` does, for reports/published/clients/.

It needs the clients from scripts/clients/install. Each driver's process serves many scenarios here, since
some take seconds to start. Without a name, all are judged.
"""

import json
import os
import sys
import threading
from dataclasses import replace
from importlib.metadata import distributions
from pathlib import Path

from drive import STAY_OFFLINE

from msgconform._stage import staged
from msgconform.harness.clients.driver import Conversation, Driver
from msgconform.harness.clients.installed import InstalledClient, find_client
from msgconform.harness.clients.judging.run import ClientSettings, judge_client
from msgconform.harness.wire.values import Json
from msgconform.reports.markdown_text import prose, table
from msgconform.reports.reading import read_result
from msgconform.reports.result import Result, Status
from msgconform.reports.terminal import render_terminal

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
PEERS = Path(os.environ.get("PEERS_DIR") or ROOT / ".peers").resolve()
PUBLISHED = ROOT / "reports/published/clients"
LONGEST_BODY = 2000
# Each has a label, a folder under PEERS, and a bundled driver's id or else a package and its driver here.
CLIENTS = {
    "python-sdk": ("Python SDK", "clients/python-sdk", "python-sdk", None),
    "python-sdk-0": ("Python SDK", "clients/python-sdk-0", "python-sdk", None),
    "typescript-sdk": ("TypeScript SDK", "clients/typescript-sdk", "typescript-sdk", None),
    "vercel-ai": ("ai", "clients/vercel-ai", "vercel-ai-sdk", None),
    "langchain": ("langchain-anthropic", "clients/langchain", "langchain-anthropic", "langchain_chat.py"),
    "litellm": ("LiteLLM", "litellm", "litellm", "litellm_completion.py"),
}
INTRODUCTION = """\
# Real clients

These were judged by the rules of [`msgconform client`](../../../docs/sdk-authors.md#judge-your-client).
`msgconform report FILE -v` shows the evidence in a result, in which a body is cut at 2,000 characters.
To repeat the runs:

```sh
scripts/clients/install python-sdk python-sdk-0 typescript-sdk vercel-ai langchain litellm
.venv/bin/python scripts/clients/judge.py
```
"""


class Drivers:
    """One lasting process for each thread."""

    def __init__(self, client: InstalledClient) -> None:
        self._client, self._by_thread = client, {}

    def converse(self, base_url: str, body: Json, seconds: float) -> Conversation:
        driver = self._by_thread.setdefault(threading.get_ident(), Driver(self._client))
        return driver.converse(base_url, body, seconds)

    def close(self) -> None:
        for driver in self._by_thread.values():
            driver.close()


def installed(name: str) -> InstalledClient | None:
    _, folder, package, program = CLIENTS[name]
    if program is None:
        return find_client(package, PEERS / folder)
    found = next(
        iter(distributions(name=package, path=list(map(str, (PEERS / folder).glob("lib/*/site-packages"))))),
        None,
    )
    command = (str(PEERS / folder / "bin/python"), str(HERE / "drivers" / program))
    return found and InstalledClient(name, found.version, command, STAY_OFFLINE)


def judged(name: str) -> Result:
    if not (client := installed(name)):
        sys.exit(f"{name} is not installed; run scripts/clients/install {name}")
    command = f"{Path(client.command[0]).name} {Path(client.command[-1]).relative_to(ROOT)}"
    settings = ClientSettings(command, f"{CLIENTS[name][0]} {client.version}", seconds=60, jobs=2)
    return judge_client(Drivers(client), staged, settings)


def write(name: str, result: Result) -> None:
    document = replace(result, cases=dict.fromkeys(result.cases, ())).to_json()
    for part in (one[side] for one in document["exchanges"] for side in ("request", "response") if one[side]):
        part["body"] = part["body"] and part["body"][:LONGEST_BODY]
        part["headers"] = {
            key: value for key, value in part["headers"].items() if key.startswith(("content-type", "retry"))
        }
    (PUBLISHED / f"{name}.json").write_text(json.dumps(document, separators=(",", ":")) + "\n")


def write_page() -> None:
    results = {
        path.name: read_result(path) for name in CLIENTS if (path := PUBLISHED / f"{name}.json").exists()
    }
    shown = (Status.PASS, Status.FAIL, Status.UNSUPPORTED, Status.INCONCLUSIVE)
    rows = [
        [
            f"[{one.subject.title}]({file})",
            *(str(sum(rule.status is status for rule in one.rules)) for status in shown),
            "<br>".join(f"{prose(defect.title)} ({defect.level})" for defect in one.defects),
        ]
        for file, one in results.items()
    ]
    (PUBLISHED / "README.md").write_text(f"{INTRODUCTION}\n{table(['Client', *shown, 'Defects'], rows)}\n")


def main() -> None:
    if unknown := set(sys.argv[1:]) - CLIENTS.keys():
        sys.exit(f"There is no client {min(unknown)}; choose from {', '.join(CLIENTS)}")
    PUBLISHED.mkdir(exist_ok=True)
    for name in sys.argv[1:] or CLIENTS:
        result = judged(name)
        print(f"{result.subject.title}\n{render_terminal(result)}\n", flush=True)
        if result.diagnosis:
            sys.exit(f"The run of {name} is incomplete, so it was not written")
        write(name, result)
    write_page()


if __name__ == "__main__":
    main()
