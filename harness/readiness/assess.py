"""From the verdicts of rules to the fitness of each client. Waivers play no part."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice

from msgconform.harness.judge import Outcome
from msgconform.harness.readiness.clients import CLIENTS, ClientNeeds, Effect
from msgconform.harness.rules import RULES
from msgconform.harness.tables import FEATURES, model_lacks
from msgconform.harness.wire.values import Json
from msgconform.reports.result import Evidence, Finding, Fitness, Readiness, RuleResult, Status

_ACCEPTS = "accepts."


def assess_clients(
    rules: Sequence[RuleResult], exchanges: Sequence[Evidence], claude_model: Json | None
) -> list[Readiness]:
    evidence = {exchange.id: exchange for exchange in exchanges}
    return [_assess(client, rules, evidence, claude_model) for client in CLIENTS.values()]


def findings_against(client: ClientNeeds, outcome: Outcome, *, strict: bool) -> Iterator[tuple[str, Finding]]:
    """Those of one case that fail a run for this client."""
    for judgement in outcome.judgements:
        for rule_id, finding in judgement.broken.items():
            effect = client.effect_of_finding(rule_id, finding, judgement.evidence)
            if effect is Effect.BREAKS or (strict and effect is Effect.LIMITS):
                yield rule_id, finding


def _assess(
    client: ClientNeeds,
    rules: Sequence[RuleResult],
    evidence: Mapping[str, Evidence],
    claude_model: Json | None,
) -> Readiness:
    broken_by, limited_by, unjudged = [], [], []
    for rule in rules:
        if client.effect_of(rule.id) is Effect.NONE:
            continue
        every = chain(rule.findings, rule.waived)
        findings = every if client.tells_findings_apart(rule.id) else islice(every, 1)
        effects = {client.effect_of_finding(rule.id, one, evidence.get(one.exchange)) for one in findings}
        if rule.status is Status.UNSUPPORTED:
            effects.add(_effect_of_lack(client, rule.id, claude_model))
        if Effect.BREAKS in effects:
            broken_by.append(rule.id)
        elif Effect.LIMITS in effects:
            limited_by.append(rule.id)
        elif rule.status in (Status.INCONCLUSIVE, Status.SKIPPED):
            unjudged.append(rule.id)
    needed = [rule_id for rule_id in unjudged if rule_id in client.listed("needs")]
    # A healthy server gives some rules nothing to judge, and others are judged only on request.
    others = [rule_id for rule_id in unjudged if not (RULES[rule_id].needs or RULES[rule_id].only_with)]
    if broken_by:
        fitness = Fitness.BREAKS
    elif needed:
        fitness = Fitness.UNKNOWN
    else:
        fitness = Fitness.LIMITED if limited_by else Fitness.WORKS
    return Readiness(client.id, client.name, fitness, broken_by, limited_by, needed or others)


def _effect_of_lack(client: ClientNeeds, rule_id: str, claude_model: Json | None) -> Effect:
    """Of a feature that was refused cleanly, or that a profile says is lacking."""
    feature = rule_id.removeprefix(_ACCEPTS)
    if feature not in FEATURES or model_lacks(claude_model, feature):
        return Effect.NONE
    # No refusal was seen, so only a fallback that any wording triggers can be relied on.
    fallback = client.fallbacks.get(rule_id)
    return Effect.LIMITS if fallback and not fallback.wordings else client.effect_of(rule_id)
