"""What the real clients did when each rule was broken (fixtures/observations.json). A script measures it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cache

from msgconform._common.data import load_table

PYTHON_SDK, OLD_PYTHON_SDK = "python-sdk", "python-sdk-0"


class Outcome(StrEnum):
    """From the mildest to the gravest."""

    COPES = "copes"
    # It gets there by asking again in another way.
    RETRIES = "retries"
    # The answer and the calls are right, but other text or the thinking is not.
    ALTERS = "alters"
    # Without an error, the answer or the calls are wrong.
    WRONG = "wrong"
    RAISES = "raises"

    @property
    def is_failure(self) -> bool:
        return self in (Outcome.WRONG, Outcome.RAISES)


@dataclass(frozen=True)
class Observation:
    trial: str
    # None where the client ran its whole ordinary session against a server with the fault.
    is_streamed: bool | None
    about: str
    signs: tuple[str, ...]
    is_late: bool
    # By client id. A client that the trial does not concern is missing.
    outcomes: Mapping[str, Outcome]


@cache
def _by_rule() -> dict[str, list[Observation]]:
    found = defaultdict(list)
    for row in load_table("observations")["rows"]:
        outcomes = {client_id: Outcome(word) for client_id, word in row["outcomes"].items()}
        found[row["rule"]].append(
            Observation(
                row["trial"], row["streamed"], row["about"], tuple(row["signs"]), row["late"], outcomes
            )
        )
    return dict(found)


def observations_of(rule_id: str) -> Sequence[Observation]:
    return _by_rule().get(rule_id, ())


@cache
def _outcomes(rule_id: str) -> frozenset[tuple[str, Outcome]]:
    """Each client's id with each thing that it did, in any trial of the rule."""
    return frozenset(pair for one in observations_of(rule_id) for pair in one.outcomes.items())


def clients_affected_by(rule_id: str) -> set[str]:
    """The ids of those that did anything but cope."""
    return {client_id for client_id, outcome in _outcomes(rule_id) if outcome is not Outcome.COPES}


def names_of(client_ids: set[str]) -> tuple[str, ...]:
    """The old Python SDK is named only where the current one is not."""
    shown = client_ids - {OLD_PYTHON_SDK} if PYTHON_SDK in client_ids else client_ids
    clients = load_table("observations")["clients"]
    return tuple(client["name"] for client_id, client in clients.items() if client_id in shown)


@cache
def clients_broken_by(rule_id: str) -> tuple[str, ...]:
    # These rules run the real client themselves.
    if rule_id in load_table("clients")["clients"][PYTHON_SDK]["broken_by"]:
        return names_of({PYTHON_SDK})
    return names_of({client_id for client_id, outcome in _outcomes(rule_id) if outcome.is_failure})
