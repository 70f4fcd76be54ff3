"""The real clients do what tests/harness/survivals.py says."""

from contextlib import ExitStack
from dataclasses import replace

import pytest
from scripts.readiness.peers import installed
from scripts.readiness.sessions import judged_beside

from msgconform.harness.clients.driver import DUMMY_KEY, Driver
from msgconform.harness.clients.ordinary_session import ordinary_session
from msgconform.harness.verdicts.readiness.clients import CLIENTS
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.servers import serving
from tests.harness.survivals import CLAUDE_CODE, MODEL, SURVIVALS


def session(driver, url):
    return [driver.converse(url, step.body) for step in ordinary_session(driver.client.id, MODEL)]


@pytest.fixture(scope="module")
def mock():
    with running_mock(MockSettings(models=(MODEL,))) as url:
        yield url


@pytest.fixture(scope="module")
def drivers(mock):
    """Each with its session on the sound mock."""
    clients = {client_id: installed(client_id) for client_id in CLIENTS}
    token = {"ANTHROPIC_API_KEY": "", "ANTHROPIC_AUTH_TOKEN": DUMMY_KEY}
    clients[CLAUDE_CODE] = replace(
        clients[CLAUDE_CODE], variables={**clients[CLAUDE_CODE].variables, **token}
    )
    with ExitStack() as stack:
        started = [stack.enter_context(Driver(client)) for client in clients.values()]
        yield [(driver, session(driver, mock)) for driver in started]


@pytest.mark.parametrize("name", SURVIVALS)
def test_these_clients_fail_and_no_other(mock, drivers, name):
    row, failures = SURVIVALS[name], {}
    with serving(lambda call: row.respond(call, mock)) as url:
        for driver, control in drivers:
            steps = ordinary_session(driver.client.id, MODEL)
            outcome, how = judged_beside(steps, session(driver, url), control)
            if outcome.is_failure:
                failures[driver.client.id] = how
    assert set(failures) == set(row.breaks), failures
