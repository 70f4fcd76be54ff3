"""Which cases run, and what each may spend."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from msgconform._common.masking import Masker
from msgconform._common.text import counted, printable, shorten
from msgconform.harness.cases.base import Case
from msgconform.harness.exchange.masked_traffic import privates_of_live
from msgconform.harness.run.dry_run_client import DryRunClient
from msgconform.harness.run.preflight import PREFLIGHT_OUTPUT_TOKENS, PREFLIGHT_REQUESTS, PREFLIGHT_TOKENS
from msgconform.harness.run.real_clients import reserved_tokens
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.outgoing import Outgoing
from msgconform.harness.target.session import Session
from msgconform.harness.target.settings import Settings
from msgconform.harness.target.shared_state import SharedState

_LONGEST_BODY_SHOWN = 300


@dataclass(frozen=True)
class Planned:
    case: Case
    worst_case: int
    fits: bool
    # Kept for a dry run, unless the case states its cost.
    rehearsed: list[Outgoing] | None = None


def rehearse(case: Case, settings: Settings, facts: TargetFacts) -> list[Outgoing]:
    """The requests of the dearer path: with a model that calls tools by itself, or only when forced."""
    paths = []
    for calls_unforced in (True, False):
        client = DryRunClient(calls_unforced=calls_unforced)
        # A case that crashes is reported when it does so in earnest, and the others still run.
        with suppress(Exception):
            case.run(Session(SharedState(settings, client, replace(facts)), case.id))
        paths.append(client.requests)
        if not any(b'"tools"' in (request.body or b"") for request in client.requests):
            break
    return max(paths, key=_cost)


def _cost(requests: list[Outgoing]) -> int:
    """With a margin, since a real reply that is sent back may be longer than the made-up one."""
    return sum(request.cost + request.input_tokens // 10 + 10 for request in requests)


def make_plan(cases: Sequence[Case], settings: Settings, facts: TargetFacts) -> list[Planned]:
    """Takes cases while they fit, the quick ones first."""
    rehearsed = {case.id: rehearse(case, settings, facts) for case in cases if not case.cost}
    costs = {case.id: case.cost(facts) if case.cost else _cost(rehearsed[case.id]) for case in cases}
    left = _tokens_for_cases(settings, facts)
    taken = set()
    for case in sorted(cases, key=lambda case: not case.is_quick):
        if costs[case.id] <= left:
            left -= costs[case.id]
            taken.add(case.id)
    kept = rehearsed if settings.dry_run else {}
    return [Planned(case, costs[case.id], case.id in taken, kept.get(case.id)) for case in cases]


def spare_tokens(plan: Sequence[Planned], settings: Settings, facts: TargetFacts) -> int:
    return _tokens_for_cases(settings, facts) - sum(planned.worst_case for planned in plan if planned.fits)


def _tokens_for_cases(settings: Settings, facts: TargetFacts) -> int:
    return settings.budget - PREFLIGHT_TOKENS - reserved_tokens(settings, facts)


def describe_plan(
    plan: Sequence[Planned], settings: Settings, facts: TargetFacts, *, verbose: bool
) -> Iterator[str]:
    requests, tokens, output = PREFLIGHT_REQUESTS, PREFLIGHT_TOKENS, PREFLIGHT_OUTPUT_TOKENS
    listing = []
    for planned in plan:
        if not planned.fits:
            listing.append(f"{planned.case.id}: over budget ({planned.worst_case:,} tokens)")
        elif sent := _requests_of(planned, settings, facts):
            requests, tokens = requests + len(sent), tokens + planned.worst_case
            output += min(planned.worst_case, sum(request.output_tokens for request in sent))
            listing.append(f"{planned.case.id}: at most {planned.worst_case:,} tokens")
            listing += [f"  {_describe(request, settings)}" for request in sent]
    yield from (
        [*listing, "", "Nothing was sent."] if verbose else ["Nothing was sent; -v lists the requests."]
    )
    yield f"The budget, which holds in any case, is {settings.budget:,} tokens."
    if over := sum(not planned.fits for planned in plan):
        yield f"It leaves out {counted(over, 'case')}."
    yield "Retries, and a model that cannot stop thinking, cost more than is counted here, up to the budget."
    if reserved := reserved_tokens(settings, facts):
        yield f"Up to {reserved:,} more tokens are kept for the real clients."
    yield (
        f"Worst case by our own count: about {counted(requests, 'request')}, "
        f"{tokens - output:,} input tokens and {output:,} output tokens."
    )


def _requests_of(planned: Planned, settings: Settings, facts: TargetFacts) -> list[Outgoing]:
    return rehearse(planned.case, settings, facts) if planned.rehearsed is None else planned.rehearsed


def _describe(outgoing: Outgoing, settings: Settings) -> str:
    request = outgoing.as_request()
    request = request.masked(Masker([*settings.privates, *privates_of_live(request)], request.body))
    body = shorten((request.body or b"").decode(errors="replace"), _LONGEST_BODY_SHOWN)
    return printable(f"{request.method} {request.path} {body}".strip())
