"""What a rule for clients is: a rule like any other, whose check sees a trial."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from msgconform.harness.clients.judging.differences import ESSENTIAL, Difference
from msgconform.harness.clients.judging.trial import Trial
from msgconform.harness.rules.base import PASS, Fail, Rule, Unsupported, Verdict
from msgconform.reports.result import Level

Check = Callable[[Trial], Iterable[Verdict]]
CLIENT_RULES: dict[str, Rule] = {}

THINKING_BLOCKS = ("thinking", "redacted_thinking")
_TOOLS = ("web_search", "web_fetch", "code_execution", "bash_code_execution", "text_editor_code_execution")
SERVER_BLOCKS = ("server_tool_use", *(f"{tool}_tool_result" for tool in (*_TOOLS, "tool_search")))
BLOCKS = ("text", "tool_use", *THINKING_BLOCKS, *SERVER_BLOCKS)
# What a library may hide, but without which it has not passed. A lesser field is passed over.
_NOTEWORTHY = {*BLOCKS, "text.citations", "thinking.signature"}


@dataclass(frozen=True)
class FailAt(Fail):
    """In a later request than the first."""

    turn: int


def rule(
    name: str, level: Level, summary: str, evidence: str, loses: str | None = None
) -> Callable[[Check], None]:
    def register(check: Check) -> None:
        CLIENT_RULES[f"client.{name}"] = Rule(f"client.{name}", level, summary, evidence, check, loses)

    return register


def hidden(path: str) -> Unsupported:
    return Unsupported(f"the driver never prints {path}")


def verdict_on(differences: Iterable[Difference], trial: Trial, place: str, turn: int = 1) -> Verdict:
    """What is missing is a failure only if the driver printed its like in some trial."""
    verdict: Verdict = PASS
    for one in differences:
        if not one.is_missing or one.path in ESSENTIAL or one.path in trial.exposed:
            return FailAt(f"{one.path} of {place}", one.expected, one.actual, turn)
        if one.path in _NOTEWORTHY:
            verdict = hidden(one.path)
    return verdict
