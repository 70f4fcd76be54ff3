"""Which cases run, and what each may spend."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from msgconform._common.masking import Masker
from msgconform._common.text import counted, printable, shorten
from msgconform.harness.cases.base import Case
from msgconform.harness.masked_traffic import privates_of_live
from msgconform.harness.run.dry_run_client import DryRunClient
from msgconform.harness.run.preflight import PREFLIGHT_TOKENS
from msgconform.harness.target.facts import Facts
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


def rehearse(case: Case, settings: Settings, facts: Facts) -> list[Outgoing]:
    """The requests of the dearer path: with a model that calls tools by itself, or only when forced."""
    paths = []
    for calls_unforced in (True, False):
        client = DryRunClient(calls_unforced=calls_unforced)
        case.run(Session(SharedState(settings, client, replace(facts)), case.id))
        paths.append(client.requests)
        if not any(b'"tools"' in (request.body or b"") for request in client.requests):
            break
    return max(paths, key=_cost)


def _cost(requests: list[Outgoing]) -> int:
    """With a margin, since a real reply that is sent back may be longer than the made-up one."""
    return sum(request.cost + request.input_tokens // 10 + 10 for request in requests)


def make_plan(cases: Sequence[Case], settings: Settings, facts: Facts) -> list[Planned]:
    """Takes cases while they fit, the quick ones first."""
    rehearsed = {case.id: rehearse(case, settings, facts) for case in cases if not case.cost}
    costs = {case.id: case.cost(facts) if case.cost else _cost(rehearsed[case.id]) for case in cases}
    left = settings.budget - PREFLIGHT_TOKENS
    taken = set()
    for case in sorted(cases, key=lambda case: not case.is_quick):
        if costs[case.id] <= left:
            left -= costs[case.id]
            taken.add(case.id)
    kept = rehearsed if settings.dry_run else {}
    return [Planned(case, costs[case.id], case.id in taken, kept.get(case.id)) for case in cases]


def spare_tokens(plan: Sequence[Planned], settings: Settings) -> int:
    return settings.budget - PREFLIGHT_TOKENS - sum(planned.worst_case for planned in plan if planned.fits)


def describe_plan(plan: Sequence[Planned], settings: Settings, facts: Facts) -> Iterator[str]:
    requests, tokens, over = 0, PREFLIGHT_TOKENS, 0
    for planned in plan:
        if not planned.fits:
            over += 1
            yield f"{planned.case.id}: over budget ({planned.worst_case:,} tokens)"
        elif sent := _requests_of(planned, settings, facts):
            requests, tokens = requests + len(sent), tokens + planned.worst_case
            yield f"{planned.case.id}: at most {planned.worst_case:,} tokens"
            yield from (f"  {_describe(request, settings)}" for request in sent)
    yield ""
    yield f"Nothing was sent. About {counted(requests, 'request')} follow the preflight."
    yield f"Worst case {tokens:,} tokens by our own count, without retries."
    yield f"The budget, which holds in any case, is {settings.budget:,}."
    if over:
        yield f"The budget leaves out {counted(over, 'case')}."


def _requests_of(planned: Planned, settings: Settings, facts: Facts) -> list[Outgoing]:
    return rehearse(planned.case, settings, facts) if planned.rehearsed is None else planned.rehearsed


def _describe(outgoing: Outgoing, settings: Settings) -> str:
    request = outgoing.as_request()
    request = request.masked(Masker([*settings.privates, *privates_of_live(request)], request.body))
    body = shorten((request.body or b"").decode(errors="replace"), _LONGEST_BODY_SHOWN)
    return printable(f"{request.method} {request.path} {body}".strip())
