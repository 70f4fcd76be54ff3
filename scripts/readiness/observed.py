"""Runs a real client against mocks, and grades what it did beside its run against a sound one."""

import json
import math
import os
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from scripts.readiness import claude_code

from msgconform.reports.result import Fitness

Outcomes = dict[str, dict[str, Any]]

_HERE = Path(__file__).resolve().parent
_INSTALLED = Path(os.environ.get("PEERS_DIR") or _HERE.parents[1] / ".peers").resolve() / "clients"
CLAUDE_CODE = _INSTALLED / "claude-code/node_modules/.bin/claude"
_SCENARIOS = json.loads((_HERE / "scenarios.json").read_bytes())["scenarios"]
# The folder that each library is installed in, and its driver.
_LIBRARIES = {
    "python-sdk": ("python-sdk", "python_sdk.py"),
    "typescript-sdk": ("typescript-sdk", "typescript_sdk.mjs"),
    "vercel-ai-sdk": ("vercel-ai", "vercel_ai_sdk.mjs"),
}
# The random name of Claude Code's folder moves its counts by a few tokens.
_USAGE_TOLERANCE = 0.02


def play(client_id: str, urls: Sequence[str]) -> list[Outcomes]:
    """For each URL, the outcome of each scenario."""
    if client_id == "claude-code":
        prompts = claude_code.PROMPTS.items()
        return [{name: claude_code.ask(CLAUDE_CODE, url, prompt) for name, prompt in prompts} for url in urls]
    folder, driver = _LIBRARIES[client_id]
    program = _INSTALLED / folder / "bin/python" if driver.endswith(".py") else shutil.which("node") or "node"
    with TemporaryDirectory() as home:
        environment = {"PATH": "/usr/bin:/bin", "HOME": home, "PYTHONWARNINGS": "ignore"}
        printed = subprocess.check_output(
            [program, _HERE / driver, *urls], cwd=_INSTALLED / folder, env=environment
        )
    return [json.loads(line) for line in printed.splitlines()]


def grade(outcomes: Outcomes, sound: Outcomes) -> tuple[Fitness, str]:
    """With the first thing that went wrong."""
    further = [name for name in outcomes if _SCENARIOS[name].get("further")]
    failures = {name: next(_failures(outcomes[name], sound[name]), None) for name in outcomes}
    for name, failure in failures.items():
        if failure and name not in further:
            return Fitness.BREAKS, f"{name}: {failure}"
    for name, failure in failures.items():
        if difference := failure or next(_differences(outcomes[name], sound[name]), None):
            return Fitness.LIMITED, f"{name}: {difference}"
    return Fitness.WORKS, ""


def _failures(outcome: dict[str, Any], sound: dict[str, Any]) -> Iterator[str]:
    if "error" in outcome:
        yield str(outcome["error"])
    elif sorted(map(str, outcome["calls"])) != sorted(map(str, sound["calls"])):
        yield f"the calls are {outcome['calls']}"
    elif sound["answer"] not in outcome["answer"]:
        yield f"the answer is {outcome['answer']!r}"
    elif len(outcome["details"]) != len(sound["details"]):
        yield "a call was lost, and the model had to make it again"


def _differences(outcome: dict[str, Any], sound: dict[str, Any]) -> Iterator[str]:
    for turn, expected in zip(outcome["details"], sound["details"], strict=True):
        for key in ("text", "thinking", "stop"):
            if turn.get(key) != expected[key]:
                yield f"{key} is {turn.get(key)!r}"
        counts = zip(turn["usage"], expected["usage"], strict=True)
        if not all(math.isclose(count or 0, right, rel_tol=_USAGE_TOLERANCE) for count, right in counts):
            yield f"usage is {turn['usage']}, not {expected['usage']}"
