"""What a real client was seen to do, and how that overrides the prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from msgconform.reports.defects import title_of
from msgconform.reports.result import Fitness, Readiness, RuleResult


@dataclass(frozen=True)
class Observation:
    client_id: str
    # WORKS if it completed the ordinary session; None if it was not run.
    fitness: Fitness | None
    # A clause without its full stop.
    words: str


def _first(rule_ids: Sequence[str], rules: Sequence[RuleResult]) -> str:
    return next(title_of(rule) for rule in rules if rule.id == rule_ids[0])


def override(predicted: Readiness, observation: Observation | None, rules: Sequence[RuleResult]) -> Readiness:
    if observation is None:
        return predicted
    if observation.fitness is None:
        return replace(predicted, reason=f"{predicted.reason.rstrip('.')} ({observation.words}).".lstrip())
    observed = replace(predicted, fitness=observation.fitness, reason=f"{observation.words}.", observed=True)
    if observation.fitness is Fitness.BREAKS:
        return observed
    # What was expected to break it, and did not, may still harm it in another situation.
    limits = [*predicted.broken_by, *predicted.limited_by]
    observed = replace(observed, broken_by=[], limited_by=limits)
    if observation.fitness is Fitness.UNKNOWN and predicted.broken_by:
        return replace(observed, reason=f"{observation.words}; it may well break ({_first(limits, rules)}).")
    if observation.fitness is Fitness.WORKS and limits:
        first = _first(limits, rules)
        named = f"limits ({first}, and more)" if len(limits) > 1 else f"a limit ({first})"
        reason = f"{observation.words}, but has {named}."
        return replace(observed, fitness=Fitness.LIMITED, reason=reason)
    if observation.fitness is Fitness.WORKS and predicted.fitness is Fitness.UNKNOWN:
        return replace(
            observed, reason=f"{observation.words}, though this run did not look for all its limits."
        )
    return observed
