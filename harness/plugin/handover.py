"""What passes between pytest's processes: the preflight to xdist's workers, and each result on its report."""

import json
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any

import pytest

from msgconform.harness.gateway.backend.remote import RemoteBackend, sharing
from msgconform.harness.run.case_runner import CaseResult, CaseRunner
from msgconform.harness.target.address import Address
from msgconform.harness.target.client import Client
from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.settings import Settings
from msgconform.harness.target.shared_state import SharedState
from msgconform.harness.verdicts.judge import Outcome

_PREFLIGHT_KEY = "msgconform_preflight"
_REPORT_ATTRIBUTE = "msgconform_result"


def hand_over(runner: CaseRunner, node: Any, resources: ExitStack) -> None:
    backend = runner.shared.backend
    remote = resources.enter_context(sharing(backend)) if backend else None
    node.workerinput[_PREFLIGHT_KEY] = json.dumps(
        [asdict(runner.shared.facts), runner.preflight.dumps(), remote]
    )


def is_handed_over(config: pytest.Config) -> bool:
    return _PREFLIGHT_KEY in getattr(config, "workerinput", {})


def take_over(config: Any, settings: Settings, client: Client) -> CaseRunner:
    facts, outcome, remote = json.loads(config.workerinput[_PREFLIGHT_KEY])
    facts["address"] = Address(**facts["address"])
    shared = SharedState(
        settings, client, TargetFacts(**facts), backend=RemoteBackend(*remote) if remote else None
    )
    return CaseRunner(shared, Outcome.loads(outcome))


def attach(result: CaseResult, report: pytest.TestReport) -> None:
    setattr(report, _REPORT_ATTRIBUTE, vars(result) | {"outcome": result.outcome.dumps()})


def attached_to(report: pytest.TestReport) -> CaseResult | None:
    fields = getattr(report, _REPORT_ATTRIBUTE, None)
    return CaseResult(**fields | {"outcome": Outcome.loads(fields["outcome"])}) if fields else None
