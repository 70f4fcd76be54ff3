"""What a rule is. Its check yields verdicts; yielding none means that the rule did not apply."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from msgconform._common.schema_check import Misfit
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.shapes import ReplyPart
from msgconform.harness.rules.observations import clients_broken_by
from msgconform.harness.wire.events import Event
from msgconform.harness.wire.stream import Stream
from msgconform.reports.result import Level

MUST, SHOULD, INFO = Level.MUST, Level.SHOULD, Level.INFO

RECORDINGS = "recordings of the real API"
STREAMING_DOCS = "streaming docs; recordings of the real API"
ERROR_DOCS = "error docs; recordings of the real API"
TOOL_DOCS = "tool use docs; recordings of the real API"
SDK_TYPES = "types of the official SDKs; recordings of the real API"
SDK_SOURCE = "stream readers of the official SDKs"
GATEWAY_DOCS = "Claude Code's gateway docs"
SSE_STANDARD = "WHATWG HTML, server-sent events"

# What a model might do by chance is laid to the server only when it happens this often in a row.
SAMPLES = 3

WITH_PROFILE = "a profile that enables it"


@dataclass(frozen=True)
class Pass:
    pass


@dataclass(frozen=True)
class Fail:
    where: str | Event
    expected: str
    actual: str
    refused_part: str | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Unsupported:
    reason: str


@dataclass(frozen=True)
class Inconclusive:
    reason: str


@dataclass(frozen=True)
class Distinct:
    """Holds unless a different request, anywhere in the run, gets the same value."""

    where: str
    value: str


PASS = Pass()
Verdict = Pass | Fail | Unsupported | Inconclusive | Distinct
Verdicts = Iterator[Verdict]
Check = Callable[[ParsedExchange], Iterable[Verdict]]


@dataclass(frozen=True)
class Rule:
    id: str
    level: Level
    summary: str
    evidence: str
    # Of an exchange or, in a rule for clients, of a trial.
    check: Callable[[Any], Iterable[Verdict]]
    # The data that is silently lost or wrong when it fails.
    loses: str | None = None
    # Set when a healthy server gives the rule nothing to judge.
    needs: str | None = None
    # Set when the rule is judged only at the user's request.
    only_with: str | None = None
    # The released rule that used to report this failure. What waives that one waives this.
    split_from: str | None = None

    @property
    def breaks(self) -> tuple[str, ...]:
        """The real clients that were seen to fail where this rule does."""
        return clients_broken_by(self.id)

    @property
    def area(self) -> str:
        return self.id.partition(".")[0]


REGISTERED: dict[str, Rule] = {}


def rule(
    rule_id: str,
    level: Level,
    summary: str,
    evidence: str,
    *,
    loses: str | None = None,
    needs: str | None = None,
    only_with: str | None = None,
    split_from: str | None = None,
) -> Callable[[Check], None]:
    def register(check: Check) -> None:
        if rule_id in REGISTERED:
            raise ValueError(f"two rules are called {rule_id}")
        REGISTERED[rule_id] = Rule(
            rule_id, level, summary, evidence, check, loses, needs, only_with, split_from
        )

    return register


def on_streams(check: Callable[[Stream], Verdicts]) -> Check:
    return lambda parsed: check(parsed.stream) if parsed.stream else ()


def expect(holds: object, where: str | Event, expected: str, actual: str) -> Verdict:
    return PASS if holds else Fail(where, expected, actual)


def broken_by(where: str | Event, misfits: list[Misfit]) -> Fail:
    """Misfits in one place read as one finding."""
    shown = misfits[:5]
    return Fail(
        where,
        "; ".join(f"{misfit.field} is {misfit.expected}" for misfit in shown),
        "; ".join(f"{misfit.field} is {misfit.actual}" for misfit in shown),
    )


def schema_errors(parsed: ParsedExchange, part: ReplyPart) -> Verdicts:
    if errors := [error for error in parsed.schema_errors if error.part is part]:
        event = errors[0].event
        yield broken_by(event or "the body", [error.misfit for error in errors if error.event is event])


def at_start(parsed: ParsedExchange, field: str) -> str | Event:
    return (parsed.stream and parsed.stream.start) or field


def at_end(parsed: ParsedExchange, field: str) -> str | Event:
    return parsed.stream.message_deltas[-1] if parsed.stream and parsed.stream.message_deltas else field
