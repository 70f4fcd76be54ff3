"""From the trials of a run to judgements, which are tallied like a server's."""

import json
from collections.abc import Sequence

from msgconform._common.text import shorten
from msgconform.harness.clients.judging.differences import in_value, paths_in
from msgconform.harness.clients.judging.rules import CLIENT_RULES
from msgconform.harness.clients.judging.rules.base import FailAt
from msgconform.harness.clients.judging.rules.failing import RETRIES, api_type_of, status_of
from msgconform.harness.clients.judging.rules.reading import details_of
from msgconform.harness.clients.judging.trial import Trial
from msgconform.harness.rules.base import PASS, Fail, Inconclusive, Pass, Unsupported, Verdict
from msgconform.harness.verdicts.evidence import LONGEST_BODY_KEPT
from msgconform.harness.verdicts.judge import Judgement
from msgconform.reports.result import Evidence, Finding

_REQUEST_RULES = ("client.headers", "client.request-valid", "client.request-kept")
_JUDGED_EVERYWHERE = ("client.usage", "client.stop-reason")


def exposed_in(trials: Sequence[Trial]) -> set[str]:
    """All that the client has shown that it can report or do."""
    printed: set[str] = set()
    details: set[str] = set()
    right: set[str] = set()
    for trial in trials:
        for due, got in zip(trial.due, trial.printed, strict=False):
            printed.update(paths_in(got))
            for path, value, shown in details_of(due, got):
                details.add(path)
                right.update(() if any(in_value(path, value, shown)) else [path])
        if trial.turns and trial.turns[-1].reply.status != 200 and (error := trial.conversation.error):
            printed.update(
                ["error.status"] * bool(status_of(error)) + ["error.type"] * bool(api_type_of(error))
            )
        printed.update(RETRIES for turn, _ in trial.steps if turn.reply.status != 200)
    return printed - details | right


def judge_trial(trial: Trial, again: str) -> list[Judgement]:
    """One for each request, of which the first has the rules that held. `again` repeats the trial."""
    judgements = [
        Judgement(_evidence(trial, number, again), "", 0, 0)
        for number in range(1, max(len(trial.turns), 1) + 1)
    ]
    first = judgements[0]
    for rule_id in CLIENT_RULES:
        verdicts = _verdicts(trial, rule_id)
        for verdict in verdicts:
            match verdict:
                case Fail():
                    own = judgements[verdict.turn - 1] if isinstance(verdict, FailAt) else first
                    earlier = [] if own is first else [first.evidence.id]
                    where, expected, actual = str(verdict.where), verdict.expected, verdict.actual
                    own.broken[rule_id] = Finding(own.evidence.id, where, None, expected, actual, earlier)
                case Unsupported(reason):
                    first.unsupported[rule_id] = reason
                case Inconclusive(reason):
                    first.undecided[rule_id] = reason
        if any(isinstance(verdict, Pass) for verdict in verdicts):
            first.held.append(rule_id)
    return judgements


def _verdicts(trial: Trial, rule_id: str) -> list[Verdict]:
    """A failure stands alone, and is the first."""
    is_own = rule_id == trial.scenario.rule
    if trial.conversation.trouble and not trial.turns and _is_plain(trial):
        return [Fail("the request", "a report", trial.failure or "")] if is_own else []
    if missing := trial.not_asked_for:
        return [Unsupported(f"the client does not send {missing}")] if is_own else []
    if trial.is_in_other_mode and rule_id not in _REQUEST_RULES:
        return [Inconclusive("the client did not send `stream` as it was given")] if is_own else []
    verdicts = list(CLIENT_RULES[rule_id].check(trial))
    if failure := next((one for one in verdicts if isinstance(one, Fail)), None):
        return [failure]
    # What a scenario is about counts for more than the plain reply that ends it.
    if is_own and rule_id not in _JUDGED_EVERYWHERE and any(isinstance(one, Unsupported) for one in verdicts):
        return [one for one in verdicts if one is not PASS]
    return verdicts


def _is_plain(trial: Trial) -> bool:
    """A driver may have no way to say the request of the others."""
    return trial.scenario.rule not in (
        "client.server-tools",
        "client.beta-blocks",
        "client.citations",
    ) and all("type" not in tool for tool in trial.scenario.request.get("tools", ()))


def _evidence(trial: Trial, number: int, again: str) -> Evidence:
    name = f"{trial.scenario.name}#{number}"
    if not trial.turns:
        return Evidence(
            name, again, {"method": "POST", "path": "/v1/messages", "headers": {}, "body": None}, None, None
        )
    turn = trial.turns[number - 1]
    sent, reply = turn.request, turn.reply
    body = shorten(json.dumps(sent.body, ensure_ascii=False), LONGEST_BODY_KEPT)
    request = {"method": sent.method, "path": sent.path, "headers": dict(sent.headers), "body": body}
    response = {"status": reply.status, "headers": reply.headers, "body": reply.body}
    return Evidence(
        name, again, request, response, "the scenario cuts the connection" if reply.is_cut else None
    )
