"""Refuses one feature of Claude Code's request in each wording of refusals.json, and sees if it goes on."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from scripts.readiness import claude_code
from scripts.readiness.observed import CLAUDE_CODE

from msgconform.harness.readiness.clients import CLIENTS
from tests.harness.servers import Answer, Call, error, relay, serving

_REFUSALS = json.loads(Path(__file__).with_name("refusals.json").read_bytes())


@dataclass(frozen=True)
class Trial:
    rule_id: str
    status: int
    message: str
    survived: bool
    predicted: bool


def _survives(mock_url: str, sent: str, refusal: Answer) -> bool:
    refused = []

    def respond(call: Call) -> Answer:
        if sent in call.body.decode() + call.headers.get("anthropic-beta", ""):
            refused.append(call)
            return refusal
        return relay(call, mock_url)

    with serving(respond) as url:
        outcome = claude_code.ask(CLAUDE_CODE, url, "When is the ferry?")
    if not refused:
        raise SystemExit(f"Claude Code did not send {sent}: {outcome}")
    return "error" not in outcome


def try_wordings(mock_url: str) -> Iterator[Trial]:
    for rule_id, entry in _REFUSALS.items():
        fallback = CLIENTS["claude-code"].fallbacks.get(rule_id)
        for status, message in entry["refusals"]:
            refusal = error(status, "invalid_request_error", message)
            predicted = fallback is not None and fallback.follows(status, refusal.body.decode())
            yield Trial(rule_id, status, message, _survives(mock_url, entry["sent"], refusal), predicted)
