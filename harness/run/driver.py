"""The one driver of a run. pytest's hooks and `run_cases` take it through the same steps."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from msgconform._common.errors import MsgconformError
from msgconform._common.text import counted
from msgconform.harness.cases import CASES, MARKERS, in_running_order
from msgconform.harness.cases.base import GATEWAY_AREA, Case
from msgconform.harness.cases.replay import users_cases
from msgconform.harness.gateway.providers import provider_named
from msgconform.harness.rules import GATEWAY_RULES, RULES
from msgconform.harness.run.case_runner import CaseResult, CaseRunner, crashed
from msgconform.harness.run.preflight import PREFLIGHT, PREFLIGHT_TOKENS, run_preflight
from msgconform.harness.run.real_clients import observe, wanted_clients
from msgconform.harness.target.client import Client
from msgconform.harness.target.obstacles import OVER_BUDGET, Diagnosis
from msgconform.harness.target.session import Session
from msgconform.harness.target.settings import Settings
from msgconform.harness.target.shared_state import SharedState
from msgconform.harness.target.watching import Backend, OpenBackend
from msgconform.harness.verdicts.baseline import Comparison, write_baseline
from msgconform.harness.verdicts.judge import Obstacle, Outcome
from msgconform.harness.verdicts.readiness.clients import CLIENTS
from msgconform.harness.verdicts.rule_cases import is_bundled
from msgconform.harness.verdicts.tally import Tally
from msgconform.reports.files import prepare_folder, write_reports
from msgconform.reports.result import Result, Status, Subject
from msgconform.reports.wording import first_few

NEEDS_UPSTREAM = f"the {GATEWAY_AREA} cases need --target-upstream PORT, where the suite plays the backend"
INTERRUPTED = "The run was interrupted."
_MOST_NAMED = 3
_REAL_CLIENTS = "real_clients"


def suite_for(settings: Settings) -> list[Case]:
    provider_named(settings.upstream_as)
    bundled = (case for case in CASES if settings.upstream or case.area != GATEWAY_AREA)
    return in_running_order([*bundled, *users_cases(settings.fixtures)])


def select(cases: Sequence[Case], markers: Collection[str]) -> list[Case]:
    """The cases with any of the markers; without one, all that are not costly."""
    for unknown in sorted(set(markers) - set(MARKERS)):
        raise MsgconformError(f"there is no marker {unknown!r}; choose from {', '.join(MARKERS)}")
    if GATEWAY_AREA in markers and all(case.area != GATEWAY_AREA for case in cases):
        raise MsgconformError(NEEDS_UPSTREAM)
    return [case for case in cases if (set(markers) & set(case.markers) if markers else not case.is_costly)]


class Run:
    """The steps are `start`, `expect`, `record` for each case, `end`, and `result`.

    A run is complete only if it came to `end` with every expected case recorded. So however it is cut
    short, nobody has to tell it.
    """

    def __init__(self, settings: Settings, client: Client, backend: Backend | None, selection: str) -> None:
        """`selection` is how the user chose the cases, such as "-m quick"."""
        self.settings, self.backend, self.tally = settings, backend, _tally_for(settings)
        self.runner: CaseRunner | None = None
        self._client, self._selection = client, selection
        self._suite = [PREFLIGHT, *suite_for(settings)]
        self._expected: list[str] | None = None
        self._finished: set[str] = set()
        self._over_budget: set[str] = set()
        self._tokens = PREFLIGHT_TOKENS
        self._has_ended = False

    def start(self, notify: Callable[[str], None] = lambda _: None) -> CaseRunner | None:
        """Runs the preflight. None if the target cannot be judged."""
        try:
            facts, outcome = run_preflight(self.settings, self._client, self.backend, notify)
        except Diagnosis as diagnosis:
            self.stop(str(diagnosis))
        except Exception as error:
            self.tally.add(crashed(PREFLIGHT.id, error, self.settings).outcome)
        else:
            self.tally.subject = replace(facts.subject, label=self.settings.label)
            self.tally.claude_model = facts.claude_model
            shared = SharedState(self.settings, self._client, facts, backend=self.backend)
            self.runner = CaseRunner(shared, outcome)
        return self.runner

    def expect(self, case_ids: Iterable[str]) -> None:
        self._expected = list(case_ids)

    def record(self, case_id: str, result: CaseResult) -> None:
        self.tally.add(result.outcome)
        self._tokens += result.tokens
        if result.obstacle == OVER_BUDGET:
            self._over_budget.add(case_id)
        elif not result.has_crashed:
            self._finished.add(case_id)
            # A user's own test is a case only if it talks to the target.
            if is_bundled(case_id):
                self.tally.count_case(case_id)

    def stop(self, diagnosis: str) -> None:
        """The first cause is the one that is reported."""
        self.tally.diagnosis = self.tally.diagnosis or diagnosis

    def end(self) -> None:
        """After the last case, in the process that owns the result, while the target can still be asked."""
        if self.runner and not (self._unfinished() or self.tally.diagnosis):
            # The cases may have run in other processes, each with a count of its own.
            self.runner.shared.spare = self.settings.budget - self._tokens
            for client_id in wanted_clients(self.settings):
                self._run_real_client(self.runner.shared, client_id)
            self._has_ended = True

    def result(self) -> Result:
        if unfinished := self._unfinished():
            self.stop(
                f"{len(unfinished)} of {counted(len(self._expected or ()), 'selected case')} did not finish: "
                f"{first_few(unfinished, _MOST_NAMED)}."
            )
        if not self._has_ended:
            self.stop(INTERRUPTED)
        if self.runner:
            self._account_for_the_rest(self.runner.preflight)
        result = self.tally.result(selection=self._describe_selection())
        if (baseline := self.settings.baseline) and not result.diagnosis:
            return replace(result, drifts=list(Comparison(baseline, result, self._left_out()).drifts()))
        return result

    def update_baseline(self, result: Result) -> str | None:
        """Returns what was done, as a sentence, if an update was asked for."""
        if (path := self.settings.baseline_to_write) is None:
            return None
        if result.diagnosis:
            return "The baseline was not written, since the run is incomplete."
        by_chance = [rule.id for rule in RULES.values() if rule.needs]
        write_baseline(path, result, self._left_out(), by_chance)
        return f"Baseline written: {path}"

    def _run_real_client(self, shared: SharedState, client_id: str) -> None:
        name = f"{_REAL_CLIENTS}::{client_id}"
        session = Session(shared, name, allowance=0)
        try:
            self.tally.observations[client_id] = observe(session, client_id)
            self.record(name, CaseResult(session.take_outcome(), tokens=session.spent))
        except Exception as error:
            self.record(name, crashed(name, error, self.settings))

    def _unfinished(self) -> list[str]:
        done = self._finished | self._over_budget
        return [case_id for case_id in self._expected or () if case_id not in done]

    def _left_out(self) -> set[str]:
        """Of all that some run could have, in gateway mode or with the real clients too."""
        cases = {case.id for case in (*self._suite, *CASES)}
        return cases.union(f"{_REAL_CLIENTS}::{client_id}" for client_id in CLIENTS) - self._finished

    def _account_for_the_rest(self, preflight: Outcome) -> None:
        if PREFLIGHT.id not in self._finished:
            for judgement in preflight.judgements:
                self.tally.count_spending(judgement)
        for case in self._suite:
            if case.is_costly and case.id not in self._finished:
                obstacle = Obstacle(Status.SKIPPED, f"costly, so run only with -m {case.area} or -m all")
                self.tally.add(Outcome(obstacles=dict.fromkeys(case.aims, obstacle)))

    def _describe_selection(self) -> str | None:
        """None for a whole run, whatever options led to it."""
        client = self.settings.client
        chosen = f"{self._selection} --target-client {client.id}".strip() if client else self._selection
        whole = {case.id for case in self._suite if not case.is_costly}
        if self._expected is not None:
            count = len(whole.intersection(self._expected))
            # A plugin may have chosen, by options that we do not know.
            chosen = "" if count == len(whole) else chosen or f"{count} of {len(whole)} cases"
        budget = f"--target-budget {self.settings.budget}" if self._over_budget & whole else ""
        return f"{chosen} {budget}".strip() or None


def _tally_for(settings: Settings) -> Tally:
    enabled = settings.profile.enabled.union(GATEWAY_RULES if settings.upstream else ())
    return Tally(
        Subject("target", str(settings.addresses[0]), settings.model, settings.label),
        strict=settings.strict,
        profile=replace(settings.profile, enabled=enabled),
        baseline=settings.baseline,
        client_id=settings.client.id if settings.client else None,
    )


@contextmanager
def open_run(settings: Settings, open_backend: OpenBackend | None, selection: str) -> Iterator[Run]:
    """`open_backend` is needed only with an upstream."""
    if settings.report:
        prepare_folder(settings.report)
    with closing(Client(settings)) as client, ExitStack() as resources:
        place = settings.upstream
        backend = resources.enter_context(open_backend(place)) if open_backend and place else None
        yield Run(settings, client, backend, selection)


def run_cases(
    settings: Settings, cases: Sequence[Case], open_backend: OpenBackend | None = None, selection: str = ""
) -> Result:
    """A run without pytest: the preflight and these cases."""
    chosen = [PREFLIGHT, *(case for case in cases if settings.wants(case.id))]
    with open_run(settings, open_backend, selection) as run:
        run.expect(case.id for case in chosen)
        if runner := run.start():
            runner.plan(chosen)
            for case in chosen:
                run.record(case.id, runner.run(case))
            run.end()
    result = run.result()
    if settings.report:
        write_reports(result, settings.report)
    run.update_baseline(result)
    return result
