"""Runs the scenarios side by side, and adds their trials up to a result."""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Protocol

from msgconform._common.errors import MsgconformError
from msgconform._common.masking import mask_stray_keys
from msgconform._common.text import listed, printable
from msgconform.harness.clients.driver import Conversation
from msgconform.harness.clients.judging.rules import CLIENT_RULES
from msgconform.harness.clients.judging.scenarios import FIRST, PLAIN_STREAM, Scenario, load_scenarios
from msgconform.harness.clients.judging.trial import Received, Trial
from msgconform.harness.clients.judging.verdicts import exposed_in, judge_trial
from msgconform.harness.verdicts.baseline import Baseline, Comparison
from msgconform.harness.verdicts.judge import Outcome
from msgconform.harness.verdicts.tally import Tally
from msgconform.harness.wire.values import Json
from msgconform.reports.result import Result, Subject

MAX_HANGS = 4
# Most of a trial is the start of a process, and the rest is waiting.
JOBS = min(2 * (os.cpu_count() or 1), 16)
# Beside the others, a driver starts this much slower than it did alone.
_START_FACTOR = 4


class Client(Protocol):
    def converse(self, base_url: str, body: Json, seconds: float) -> Conversation: ...

    def close(self) -> None: ...


# Serves a scenario's file. Gives the URL, and a way to ask what was received.
Stage = Callable[[Path], AbstractContextManager[tuple[str, Callable[[], list[Received]]]]]


@dataclass(frozen=True)
class ClientSettings:
    # The command, as a shell would take it.
    command: str
    label: str | None = None
    # Names of scenarios, or patterns of them. Without any, all run.
    selected: Sequence[str] = ()
    # In place of each scenario's own limit.
    seconds: float | None = None
    jobs: int = JOBS
    strict: bool = False
    baseline: Baseline | None = None


def judge_client(client: Client, stage: Stage, settings: ClientSettings) -> Result:
    started, clock = datetime.now(UTC), time.monotonic()
    trials, diagnosis = _Run(client, stage, settings).trials(_chosen(settings.selected))
    result = result_of(trials, settings, diagnosis)
    return replace(
        result, started=f"{started:%Y-%m-%dT%H:%M:%SZ}", seconds=round(time.monotonic() - clock, 2)
    )


def result_of(trials: Sequence[Trial], settings: ClientSettings, diagnosis: str | None = None) -> Result:
    """Trials that were not selected only show what the client exposes."""
    command, baseline, chosen = _masked(settings.command), settings.baseline, _chosen(settings.selected)
    subject = Subject("client", command, label=settings.label)
    tally = Tally(subject, strict=settings.strict, baseline=baseline, rules=CLIENT_RULES)
    tally.diagnosis = diagnosis
    exposed = exposed_in(trials)
    plain = [one for trial in trials if trial.scenario.name == PLAIN_STREAM for one in trial.printed]
    for trial in (trial for trial in trials if trial.scenario.name in chosen):
        trial.exposed, trial.plain = exposed, plain[0] if plain else {}
        judgements = judge_trial(trial, f"msgconform client -k {trial.scenario.name} -- {command}")
        for one in judgements if baseline else ():
            reasons = {rule: baseline and baseline.waiver_for(rule, one.evidence.id) for rule in one.broken}
            one.waived = {rule: reason for rule, reason in reasons.items() if reason}
        tally.add(Outcome(judgements))
    result = tally.result(selection=" ".join(f"-k {one}" for one in settings.selected) or None)
    findings = [one for rule in result.rules for one in (*rule.findings, *rule.waived)]
    cited = {name for one in findings for name in (one.exchange, *one.compared_with)}
    result = replace(result, exchanges=[one for one in result.exchanges if one.id in cited])
    if baseline and not result.diagnosis:
        return replace(result, drifts=list(Comparison(baseline, result, left_out(result)).drifts()))
    return result


def left_out(result: Result) -> list[str]:
    return [name for name in load_scenarios() if name not in (result.cases or {})]


def _chosen(patterns: Sequence[str]) -> set[str]:
    names, chosen = list(load_scenarios()), set()
    for pattern in (one.strip().lower() for one in patterns or ["*"]):
        if not (found := [name for name in names if fnmatchcase(name, pattern)]):
            near = get_close_matches(pattern.removeprefix("client."), names, n=3)
            advice = f"did you mean {' or '.join(near)}?" if near else "`msgconform client --list` has them"
            raise MsgconformError(f"there is no scenario {pattern!r}; {advice}")
        chosen.update(found)
    return chosen


class _Run:
    def __init__(self, client: Client, stage: Stage, settings: ClientSettings) -> None:
        self._client, self._stage, self._settings = client, stage, settings
        self._start_seconds = 0.0
        self._hung: list[str] = []

    def trials(self, chosen: set[str]) -> tuple[list[Trial], str | None]:
        """Also why the run is incomplete, if it is."""
        scenarios = load_scenarios()
        others = [one for name, one in scenarios.items() if name != FIRST and (name in chosen or _shows(one))]
        pool = ThreadPoolExecutor(self._settings.jobs)
        try:
            started = time.monotonic()
            first = pool.submit(self._trial, scenarios[FIRST]).result()
            if diagnosis := _why_useless(first):
                return [], diagnosis
            self._start_seconds = _START_FACTOR * (time.monotonic() - started)
            tried = list(pool.map(self._unless_given_up, others))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            self._client.close()
            pool.shutdown()
        trials = [first, *filter(None, tried)]
        if None not in tried:
            return trials, None
        return trials, (
            f"The driver did not finish in time in {listed(sorted(self._hung)[:MAX_HANGS])}, so "
            f"{tried.count(None)} scenarios were not run. If it is only slow, raise --timeout."
        )

    def _unless_given_up(self, scenario: Scenario) -> Trial | None:
        return self._trial(scenario) if len(self._hung) < MAX_HANGS else None

    def _trial(self, scenario: Scenario) -> Trial:
        seconds = self._settings.seconds or scenario.seconds + self._start_seconds
        with self._stage(scenario.path) as (url, received):
            conversation = self._client.converse(url, scenario.request, seconds)
            if conversation.trouble:
                conversation = replace(conversation, trouble=_masked(conversation.trouble))
            if conversation.timed_out:
                self._hung.append(scenario.name)
            return Trial(scenario, received(), conversation)


def _shows(scenario: Scenario) -> bool:
    """Whether it shows what a client exposes. These run in a part too, so that its verdicts are the same."""
    return scenario.name.endswith(("-unstreamed", "-400", "-500", PLAIN_STREAM))


def _why_useless(first: Trial) -> str | None:
    if trouble := first.conversation.trouble:
        slow = " If it is only slow to start, raise --timeout." if first.conversation.timed_out else ""
        return f"The driver gave no report on the plainest request: {trouble}.{slow}"
    if first.turns:
        return None
    said = f" It reports {_masked(first.failure)}." if first.failure else ""
    if not first.received:
        return f"The driver sent no request to ANTHROPIC_BASE_URL.{said}"
    sent = first.received[-1]
    return f"The driver sent {sent.method} {sent.path}, not POST /v1/messages. ANTHROPIC_BASE_URL has no /v1."


def _masked(text: str) -> str:
    return mask_stray_keys(printable(text).encode()).decode()
