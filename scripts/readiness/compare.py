"""For each fault and client: what the real client does, beside what readiness says. See docs/readiness.md."""

import json
import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from scripts.readiness.claude_code import MODEL, SCRIPT
from scripts.readiness.observed import grade, play
from scripts.readiness.predicted import readiness_of, run_suite
from scripts.readiness.wordings import try_wordings

from msgconform.harness.readiness.clients import CLIENTS
from msgconform.mock_server.behaviours.faults import FAULTS
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from msgconform.reports.result import Fitness, Readiness

# Where readiness is known to be graver than what was seen, by client and fault.
KNOWN = json.loads(Path(__file__).with_name("known-differences.json").read_bytes())
SOUND = "(no fault)"
SAME, INFERRED, GRAVER, WRONG = "the same", "an inferred limit", "known to be graver", "WRONG"
# Small enough to overflow quickly, and large enough for Claude Code.
_WINDOW = 20_000


@contextmanager
def _mock(slug: str, **settings: object) -> Iterator[str]:
    faults = () if slug == SOUND else (slug,)
    with running_mock(MockSettings(faults=faults, models=(MODEL,), **settings)) as url:
        yield url


def _predict(slug: str) -> dict[str, Readiness]:
    with _mock(slug, context_window=_WINDOW) as url:
        result = run_suite(url, MODEL)
    return {client.id: readiness_of(client, result) for client in CLIENTS.values()}


def _observe(client_id: str, slugs: Sequence[str]) -> list[tuple[Fitness, str]]:
    script = SCRIPT if client_id == "claude-code" else None
    with ExitStack() as stack:
        outcomes = play(client_id, [stack.enter_context(_mock(slug, script=script)) for slug in slugs])
    if errors := [outcome["error"] for outcome in outcomes[0].values() if "error" in outcome]:
        raise SystemExit(f"{client_id} fails against a sound mock: {errors[0]}")
    return [grade(outcome, outcomes[0]) for outcome in outcomes]


def _relation(client_id: str, slug: str, seen: Fitness, said: Fitness) -> str:
    if seen is said:
        return SAME
    if (seen, said) == (Fitness.WORKS, Fitness.LIMITED) and slug != SOUND:
        return INFERRED
    return GRAVER if said is Fitness.BREAKS and slug in KNOWN.get(client_id, ()) else WRONG


def _compare_faults(slugs: Sequence[str]) -> int:
    """Returns the number of wrong verdicts. The first slug is SOUND."""
    with ProcessPoolExecutor(max_workers=2) as pool:
        pending = pool.map(_predict, slugs)
        observed = {client_id: _observe(client_id, slugs) for client_id in CLIENTS}
        predicted = list(pending)
    wrong = 0
    for client_id, grades in observed.items():
        print(f"\n{client_id}")
        relations, fitnesses = Counter[str](), Counter[str]()
        for slug, (seen, how), said in zip(slugs, grades, (one[client_id] for one in predicted), strict=True):
            relation = _relation(client_id, slug, seen, said.fitness)
            wrong += relation == WRONG
            relations[relation] += slug != SOUND
            fitnesses[seen.value] += slug != SOUND
            rules = ", ".join(said.broken_by or said.limited_by)
            print(
                f"  {slug} | {seen} | {said.fitness} | {relation} | {rules} | {' '.join(how.split())[:100]}"
            )
        print(f"  observed: {dict(fitnesses)}\n  readiness: {dict(relations)}", flush=True)
    return wrong


def _compare_wordings() -> int:
    with _mock(SOUND, script=SCRIPT) as url:
        trials = list(try_wordings(url))
    wrong = [trial for trial in trials if trial.survived != trial.predicted]
    survived = sum(trial.survived for trial in trials)
    print(f"Claude Code survived {survived} of {len(trials)} refusals; the table is wrong about {len(wrong)}")
    for trial in wrong:
        print(f"  {WRONG}: {trial}")
    return len(wrong)


def main(slugs: Sequence[str]) -> int:
    for unknown in set(slugs) - set(FAULTS):
        raise SystemExit(f"There is no fault {unknown}; docs/mock-faults.md lists them.")
    os.environ["MSGCONFORM_API_KEY"] = "dummy-key"
    print("fault | observed | readiness | relation | deciding rules | what the client did")
    wrong = _compare_faults([SOUND, *(slugs or FAULTS)])
    return int(wrong + (0 if slugs else _compare_wordings()) > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
