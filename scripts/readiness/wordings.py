"""Checks the words after which Claude Code is said to go on: those of refusals.json, and of a full window."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from scripts.readiness.peers import backend_url, installed
from scripts.readiness.sessions import USES, Refusing

from msgconform.harness.clients.driver import Conversation, Driver
from msgconform.harness.clients.installed import CLAUDE_CODE
from msgconform.harness.clients.ordinary_session import Step, ordinary_session
from msgconform.harness.rules.overflow import RECOGNISED
from msgconform.harness.verdicts.readiness.clients import CLIENTS
from tests.gateway.proxy import MODEL, serving

_REFUSALS = json.loads(Path(__file__).with_name("refusals.json").read_bytes())
_STREAM, _LOOP = ordinary_session(CLAUDE_CODE, MODEL)
# The refusals name one beta, and one limit.
_USES = USES | {
    "beta-header": lambda sent: "claude-code-20250219" in sent.http.headers["anthropic-beta"],
    "large-max-tokens": lambda sent: sent.body["max_tokens"] == 32_000,
}
# Whole messages, since it may want more than the words that we look for.
_OVERFLOWS = (
    "prompt is too long: 9000 tokens > 8192 maximum",
    "Input is too long for requested model.",
    "This model's maximum context length is 8192 tokens. However, your messages resulted in 9000 tokens.",
    "context_length_exceeded",
    "the request exceeds the available context size, try increasing it",
    "Your input exceeds the context window of this model.",
    "The input token count (9000) exceeds the maximum number of tokens allowed (8192).",
    "The input (9000 tokens) is longer than the model's context length (8192 tokens).",
    "The request exceeds the context size",
    "too many tokens",
    "Provider error",
)


def _converse(driver: Driver, backend: str, step: Step, refusing: Refusing) -> Conversation:
    with serving(refusing, backend) as (url, _):
        conversation = driver.converse(url, step.body)
    if not refusing.refusals:
        raise SystemExit(f"Claude Code did not send what was to be refused: {conversation}")
    return conversation


def _trials(driver: Driver, backend: str) -> Iterator[tuple[str, bool, bool]]:
    """Each with whether it went on, and whether we say that it does."""
    for rule_id, refusals in _REFUSALS.items():
        fallback = CLIENTS[CLAUDE_CODE].fallbacks.get(rule_id)
        for status, words in refusals:
            refusing = Refusing(_USES[rule_id.removeprefix("accepts.")], status, words)
            step = _LOOP if rule_id.endswith("round-trip") else _STREAM
            has_survived = not _converse(driver, backend, step, refusing).error
            yield (
                f"{rule_id}: {status} {words}",
                has_survived,
                bool(fallback and fallback.follows(status, words)),
            )
    for words in _OVERFLOWS:
        error = _converse(driver, backend, _LOOP, Refusing(USES["tool-results"], 400, words)).error or {}
        # It compacts, is refused again, and then reports this in place of the server's words.
        has_compacted = error.get("message", "").startswith("Prompt is too long")
        yield f"overflow: {words}", has_compacted, any(known in words.lower() for known in RECOGNISED)


def main() -> int:
    with backend_url() as backend, Driver(installed(CLAUDE_CODE)) as driver:
        trials = list(_trials(driver, backend))
    wrong = [name for name, seen, said in trials if seen != said]
    print(f"Claude Code went on after {sum(seen for _, seen, _ in trials)} of {len(trials)} refusals")
    print(f"We are wrong about {len(wrong)}", *wrong, sep="\n  ")
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main())
