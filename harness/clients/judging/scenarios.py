"""Reads the scenarios in fixtures/scenarios (schemas/scenario.json)."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from msgconform._common.data import FIXTURES_DIR
from msgconform.harness.wire.values import Json

SCENARIOS_DIR = FIXTURES_DIR / "scenarios"
# The plainest one. A driver that gives no report on it is not tried further.
FIRST = "text"
PLAIN_STREAM = "text-stream"


@dataclass(frozen=True)
class Reply:
    status: int
    headers: dict[str, str]
    body: str
    is_cut: bool
    # It has one of these two, and the other is empty.
    message: Json
    error: Json

    def blocks(self, *kinds: str) -> list[Json]:
        return [block for block in self.message.get("content", ()) if block["type"] in kinds]

    @property
    def stop_reason(self) -> str | None:
        return self.message.get("stop_reason")

    @property
    def is_transient(self) -> bool:
        """Whether it is a failure that the same request may not meet again."""
        return bool(self.error) and (self.status in (200, 429) or self.status >= 500)


@dataclass(frozen=True)
class Scenario:
    path: Path
    description: str
    rule: str
    seconds: float
    request: Json
    # One for each request, and the last from then on.
    replies: list[Reply]

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def is_stream(self) -> bool:
        return bool(self.request.get("stream"))


@cache
def load_scenarios() -> dict[str, Scenario]:
    """The plain ones come first, since a fault in them explains the rest."""
    order = (FIRST, PLAIN_STREAM, "call")
    paths = sorted(SCENARIOS_DIR.glob("*.jsonl"), key=lambda path: path.stem)
    paths.sort(key=lambda path: (*order, path.stem).index(path.stem))
    return {path.stem: _scenario(path) for path in paths}


def _scenario(path: Path) -> Scenario:
    lines = [json.loads(line) for line in path.read_bytes().splitlines()]
    head, request = lines[0]["scenario"], json.loads(lines[0]["request"]["body"])
    return Scenario(
        path, head["description"], head["rule"], head["seconds"], request, list(map(_reply, lines))
    )


def _reply(line: Json) -> Reply:
    sent = line["response"]
    meaning = line.get("message", {}), line.get("error", {})
    return Reply(sent["status"], sent["headers"], sent["body"], sent.get("is_cut", False), *meaning)
