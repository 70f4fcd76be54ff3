"""Seeded requests from Hypothesis. One that goes wrong is shrunk, and only the smallest is reported."""

import random
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from msgconform.harness.cases.base import case
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Intent
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.obstacles import Blocked, Diagnosis
from msgconform.harness.target.session import Session
from msgconform.harness.wire.values import Json, encode

SEED = 2026
EXAMPLES = 12
# With those that shrinking needs.
MOST_REQUESTS = 100
_MOST_TOKENS = 30_000


def _cost(_: TargetFacts) -> int:
    return _MOST_TOKENS


@contextmanager
def _scratch_home() -> Iterator[None]:
    """Hypothesis would leave its caches in the user's folder."""
    from hypothesis import configuration

    before = vars(configuration).get("__hypothesis_home_directory")
    with tempfile.TemporaryDirectory() as folder:
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(before)


@contextmanager
def _without_local_constants() -> Iterator[None]:
    """Hypothesis would scan the user's code for constants: it is slow, and changes what a seed gives."""
    # It has no setting for this; a version without these names is left as it is.
    try:
        names = vars(import_module("hypothesis.internal.conjecture.providers"))
    except ImportError:
        names = {}
    gather = {name: names[name] for name in ["_get_local_constants"] if {name, "Constants"} <= names.keys()}
    names.update(dict.fromkeys(gather, lambda: names["Constants"]()))
    try:
        yield
    finally:
        names.update(gather)


def _search(
    session: Session, strategy_name: str, intent: Intent, is_wrong: Callable[[ParsedExchange], bool]
) -> None:
    tried: dict[bytes, ParsedExchange] = {}
    obstacles: list[Exception] = []

    def goes_wrong(fields: Json) -> bool:
        key = encode(fields)
        if key not in tried and len(tried) < MOST_REQUESTS and not obstacles:
            try:
                outgoing = session.post(session.brief() | fields)
                if session.spent + outgoing.cost <= _MOST_TOKENS:
                    tried[key] = session.send(outgoing, intent)
            except (Blocked, Diagnosis) as obstacle:
                obstacles.append(obstacle)
        return key in tried and is_wrong(tried[key])

    with _scratch_home(), _without_local_constants():
        _find(strategy_name, goes_wrong)
    for key in sorted((key for key in tried if is_wrong(tried[key])), key=len)[1:]:
        session.amend(tried[key], is_step=True)
    if obstacles:
        raise obstacles[0]


def _find(strategy_name: str, condition: Callable[[Any], bool]) -> None:
    # Imported here, since it is slow to load.
    import hypothesis

    from msgconform.harness.cases import strategies

    settings = hypothesis.settings(
        max_examples=EXAMPLES,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    with suppress(hypothesis.errors.NoSuchExample):
        hypothesis.find(
            getattr(strategies, strategy_name)(), condition, settings=settings, random=random.Random(SEED)
        )


@case("generated", "accepts.generated", cost=_cost)
def valid(session: Session) -> None:
    # The session shrinks a valid request that is refused.
    _search(session, "valid_fields", Intent("generated"), lambda _: False)


@case("generated", "refuses.generated", cost=_cost)
def invalid(session: Session) -> None:
    _search(session, "invalid_fields", Intent(flaw="generated"), lambda parsed: parsed.status != 400)
