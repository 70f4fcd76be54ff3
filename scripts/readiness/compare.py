"""Under each fault of the mock: whether each real client breaks, beside what readiness says."""

import json
import os
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from scripts.readiness.peers import installed
from scripts.readiness.sessions import judged_beside

from msgconform.harness.clients.driver import Conversation, Driver
from msgconform.harness.clients.ordinary_session import ordinary_session
from msgconform.harness.rules.observations import Outcome
from msgconform.harness.verdicts.readiness.clients import CLIENTS
from msgconform.mock_server.behaviours.faults import FAULTS
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from msgconform.reports.result import Fitness
from tests.gateway.proxy import MODEL
from tests.harness.judging import run

# Where the two are known to differ, by client and fault, with the reason.
KNOWN = json.loads(Path(__file__).with_name("known-differences.json").read_bytes())
_SESSION_CASES = [case for one in CLIENTS.values() for case in (*one.session, *one.session_with_thinking)]


@contextmanager
def _mock(*faults: str) -> Iterator[str]:
    with running_mock(MockSettings(faults=faults, models=(MODEL,))) as url:
        yield url


def _session(driver: Driver, url: str) -> list[Conversation]:
    return [driver.converse(url, step.body, 20) for step in ordinary_session(driver.client.id, MODEL)]


def main(slugs: Sequence[str]) -> int:
    for unknown in set(slugs) - set(FAULTS):
        raise SystemExit(f"There is no fault {unknown}; docs/reference/faults.md lists them.")
    os.environ["MSGCONFORM_API_KEY"] = "dummy-key"
    counts, unexplained = Counter[tuple[str, bool, bool]](), 0
    with ExitStack() as stack:
        drivers = {one: stack.enter_context(Driver(installed(one))) for one in CLIENTS}
        with _mock() as url:
            controls = {one: _session(driver, url) for one, driver in drivers.items()}
        for slug in slugs or FAULTS:
            with _mock(slug) as url:
                for said in run(url, *_SESSION_CASES, model=MODEL).clients:
                    session = _session(drivers[said.id], url)
                    outcome, how = judged_beside(ordinary_session(said.id, MODEL), session, controls[said.id])
                    if len(session[-1].messages) > len(controls[said.id][-1].messages) and not how:
                        outcome, how = Outcome.WRONG, "a call was lost, and the model had to make it again"
                    counts[said.id, outcome.is_failure, said.fitness is Fitness.BREAKS] += 1
                    if outcome.is_failure != (said.fitness is Fitness.BREAKS):
                        known = KNOWN.get(said.id, {}).get(slug)
                        unexplained += not known
                        print(f"{slug}, {said.id}: it {outcome} ({how}), but {said.fitness} {said.broken_by}")
                        print(f"  {known or 'WRONG'}", flush=True)
    print("client | breaks, as said | completes, as said | false alarms | missed")
    pairs = ((True, True), (False, False), (False, True), (True, False))
    for one in CLIENTS:
        print(one, *(counts[one, seen, said] for seen, said in pairs), sep=" | ")
    return int(unexplained > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
