"""Parts of the suite against a whole run's baseline. `make faults` does the same for some faults."""

import json

import pytest
from scripts.rule_cases import sound_runs, table

from msgconform.harness.verdicts.rule_cases import TABLE
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.parts_of_a_run import assert_parts_agree
from tests.harness.servers import KEY, MODEL
from tests.mock.dialect_runs import BASE_PATHS, MODELS

PARTS = ("-m quick", "-m thinking", "-m citations", "-k bearer", "-k stop.sequence-named")


@pytest.fixture(autouse=True)
def _key(monkeypatch):
    monkeypatch.setenv("MSGCONFORM_API_KEY", KEY)


@pytest.mark.parametrize("dialect", [None, *MODELS])
def test_parts_agree_with_the_whole(suite, dialect):
    with running_mock(MockSettings(dialect=dialect, api_key=KEY)) as url:
        model = f"--target-model={MODELS.get(dialect, MODEL)}"
        assert_parts_agree(suite, url + BASE_PATHS.get(dialect, ""), PARTS, model)


def test_the_table_of_each_rule_s_cases_is_current():
    def pairs(groups):
        """What Hypothesis generates depends on its version."""
        found = (
            (rule, case) for one in groups for rule in one["rules"].split() for case in one["cases"].split()
        )
        return {(rule, case) for rule, case in found if not case.startswith("generated::")}

    assert pairs(json.loads(TABLE.read_bytes())) ^ pairs(table(sound_runs())) == set(), "run `make docs`"
