"""From the verdicts of rules to the fitness of each client. Waivers play no part."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from msgconform.harness.exchange.patterns import matches_any
from msgconform.harness.exchange.tables import FEATURES, model_lacks
from msgconform.harness.rules import RULES
from msgconform.harness.rules.observations import (
    OLD_PYTHON_SDK,
    PYTHON_SDK,
    Outcome,
    clients_affected_by,
    names_of,
    observations_of,
)
from msgconform.harness.verdicts.judge import Outcome as CaseOutcome
from msgconform.harness.verdicts.readiness.clients import CLIENTS, ClientNeeds
from msgconform.harness.verdicts.readiness.harm import Failure, Harm, readings_of
from msgconform.harness.verdicts.readiness.situation import Reading
from msgconform.harness.wire.values import Json
from msgconform.reports.reasons import reason_for
from msgconform.reports.result import Evidence, Finding, Fitness, Readiness, RuleResult, Status

_ACCEPTS = "accepts."
# By rule id.
_Harms = dict[str, list[Harm]]


def assess(
    rules: Sequence[RuleResult], exchanges: Sequence[Evidence], claude_model: Json | None
) -> tuple[list[RuleResult], list[Readiness]]:
    """Also the rules, a broken one naming only the clients that findings like its own were seen to break."""
    readings = readings_of(exchanges)
    failures = [
        Failure(rule.id, chain(rule.findings, rule.waived), rule.held, readings)
        for rule in rules
        if rule.is_broken
    ]
    by_id = {rule.id: rule for rule in rules}
    harms = {one.id: _harms(one.id, _as_served(one, readings), failures, by_id) for one in CLIENTS.values()}
    old = harms[OLD_PYTHON_SDK] = _harms(OLD_PYTHON_SDK, CLIENTS[PYTHON_SDK], failures, by_id)
    for failure in failures:
        hit = {one for one, own in harms.items() if any(harm.is_failure for harm in own[failure.rule_id])}
        by_id[failure.rule_id] = replace(by_id[failure.rule_id], breaks=list(names_of(hit)))
    # The verdict is on the current major version. What fails only the old one is a limit.
    for rule_id, own in harms[PYTHON_SDK].items():
        own += [replace(harm, is_ordinary=False) for harm in old[rule_id] if harm.breaks]
    clients = [_readiness(client, by_id, harms[client.id], claude_model) for client in CLIENTS.values()]
    return list(by_id.values()), clients


def findings_against(
    client: ClientNeeds, outcome: CaseOutcome, *, strict: bool
) -> Iterator[tuple[str, Finding]]:
    """Those of one case that fail a run for this client, whatever the other cases bring."""
    readings = readings_of(judgement.evidence for judgement in outcome.judgements)
    for judgement in outcome.judgements:
        for rule_id, finding in judgement.broken.items():
            held = sum(rule_id in one.held for one in outcome.judgements)
            harms = Failure(rule_id, [finding], held, readings).harms(client.id, client)
            is_sure = not _may_be_overruled(client, rule_id) and any(harm.breaks for harm in harms)
            if is_sure or (strict and _limits(client, rule_id, harms)):
                yield rule_id, finding


def could_harm(client: ClientNeeds, rule_id: str) -> bool:
    return client.id in clients_affected_by(rule_id) or _concerns(client, rule_id)


def _concerns(client: ClientNeeds, rule_id: str) -> bool:
    """Inferred: its failure takes something from this client's users, though the client goes on."""
    if feature := rule_id.startswith(_ACCEPTS) and FEATURES[rule_id.removeprefix(_ACCEPTS)]:
        return client.name in feature["clients"]
    if RULES[rule_id].loses and not matches_any(rule_id, client.unaffected_by):
        return True
    return matches_any(rule_id, (*client.broken_by, *client.limited_by))


def _limits(client: ClientNeeds, rule_id: str, harms: Sequence[Harm]) -> bool:
    return any(harm.outcome not in (None, Outcome.COPES) or _concerns(client, rule_id) for harm in harms)


def _own_requests(client: ClientNeeds) -> list[str]:
    """The rules whose cases send what this client does, fallbacks included."""
    return [rule_id for rule_id in client.broken_by if rule_id.startswith(_ACCEPTS)]


def _may_be_overruled(client: ClientNeeds, rule_id: str) -> bool:
    own = _own_requests(client)
    return rule_id.startswith(_ACCEPTS) and bool(own) and rule_id not in own


def _is_overruled(client: ClientNeeds, rule_id: str, rules: Mapping[str, RuleResult]) -> bool:
    """A feature is refused in some form, but the client's own requests get through."""
    own = [rules[one] for one in _own_requests(client)]
    return _may_be_overruled(client, rule_id) and bool(own[0].held) and not any(one.is_broken for one in own)


def _as_served(client: ClientNeeds, readings: Mapping[str, Reading]) -> ClientNeeds:
    """A client that asks for thinking meets its faults only where its own requests get any."""
    own = (reading for name, reading in readings.items() if "::" in name and client.would_send(name))
    if client.session_with_thinking and any(reading.has_thinking for reading in own):
        return replace(client, session=(*client.session, *client.session_with_thinking))
    return client


def _harms(
    client_id: str, client: ClientNeeds, failures: Sequence[Failure], rules: Mapping[str, RuleResult]
) -> _Harms:
    harms = {one.rule_id: one.harms(client_id, client) for one in failures}
    if any(
        harm.is_ordinary and harm.outcome is Outcome.RETRIES and not harm.fallback
        for harm in chain(*harms.values())
    ):
        harms = {one.rule_id: one.harms(client_id, client, has_fallen_back=True) for one in failures}
    for rule_id in (rule_id for rule_id in harms if _is_overruled(client, rule_id, rules)):
        harms[rule_id] = [replace(one, outcome=None) if one.is_ordinary else one for one in harms[rule_id]]
    return harms


def _is_lacking(rule: RuleResult, claude_model: Json | None) -> bool:
    """A core feature is unsupported only as it builds on an optional one, such as files."""
    name = rule.id.removeprefix(_ACCEPTS)
    may_lack = name in FEATURES and FEATURES[name]["tier"] != "core"
    return rule.status is Status.UNSUPPORTED and may_lack and not model_lacks(claude_model, name)


def _lack_breaks(client: ClientNeeds, rule_id: str) -> bool:
    """No refusal was seen, so only a fallback that any wording triggers can be relied on."""
    sessions = (one for one in observations_of(rule_id) if one.is_streamed is None)
    return rule_id in client.broken_by or any(one.outcomes[client.id].is_failure for one in sessions)


def _readiness(
    client: ClientNeeds, rules: Mapping[str, RuleResult], harms: _Harms, claude_model: Json | None
) -> Readiness:
    broken_by, limited_by, unjudged = [], [], []
    for rule_id, rule in rules.items():
        own, is_lacking = harms.get(rule_id, []), _is_lacking(rule, claude_model)
        if any(harm.breaks for harm in own) or (
            is_lacking and _lack_breaks(client, rule_id) and not _is_overruled(client, rule_id, rules)
        ):
            broken_by.append(rule_id)
        elif _limits(client, rule_id, own) or (is_lacking and _concerns(client, rule_id)):
            limited_by.append(rule_id)
        elif rule.status in (Status.INCONCLUSIVE, Status.SKIPPED) and could_harm(client, rule_id):
            unjudged.append(rule_id)
    needed = [one for one in client.needs if rules[one].status in (Status.INCONCLUSIVE, Status.SKIPPED)]
    # A healthy server gives some rules nothing to judge, and others are judged only on request.
    others = [rule_id for rule_id in unjudged if not (RULES[rule_id].needs or RULES[rule_id].only_with)]
    if broken_by:
        fitness = Fitness.BREAKS
    elif needed:
        fitness = Fitness.UNKNOWN
    else:
        fitness = Fitness.LIMITED if limited_by else Fitness.WORKS
    readiness = Readiness(client.id, client.name, fitness, broken_by, limited_by, needed or others)
    remedies = {
        rule_id: next((harm.fallback.setting for harm in own if harm.fallback), "")
        for rule_id, own in harms.items()
    }
    return replace(readiness, reason=reason_for(readiness, rules, remedies))
