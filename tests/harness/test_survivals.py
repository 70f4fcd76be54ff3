"""Readiness agrees with what the real clients were seen to survive."""

import pytest

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.gateway.faulty import FAULTY
from tests.gateway.proxy import Proxy, run_through
from tests.gateway.translator import Translator
from tests.harness.judging import rule_named, run
from tests.harness.servers import serving
from tests.harness.survivals import MODEL, SURVIVALS


@pytest.fixture(scope="module")
def mock():
    with running_mock(MockSettings(models=(MODEL,))) as url:
        yield url


def broken(result):
    return {client.id for client in result.clients if client.fitness == "breaks"}


@pytest.mark.parametrize("name", SURVIVALS)
def test_only_the_clients_that_were_seen_to_fail_are_said_to_break(mock, name):
    row = SURVIVALS[name]
    with serving(lambda call: row.respond(call, mock)) as url:
        result = run(url, *row.cases, model=MODEL)
    rule = rule_named(result, row.rule)
    assert (rule.status, rule.level, broken(result)) == ("fail", row.level, set(row.breaks))
    assert result.passed == (row.level == "should")
    if row.rule not in ("accepts.large-max-tokens", "sse.name-matches-type"):
        names = {client.name for client in result.clients if client.id in row.breaks}
        assert set(rule.breaks) - {"Python SDK 0.x"} == names


def test_a_rounded_integer_fails_the_run_and_is_a_limit_for_every_client():
    gateway, case, rule_id = FAULTY["number-rounded"]
    result = run_through(gateway, case, "tools::parallel")
    assert [rule.id for rule in result.failures if rule.level == "must"] == [rule_id]
    assert all(rule_id in client.limited_by and not client.broken_by for client in result.clients)


def test_an_ordinary_argument_that_is_altered_breaks_every_client():
    result = run_through(Proxy(reply=(rb"Rome", b"Roma")), "tools::parallel")
    assert all("relay.tool-calls" in client.broken_by for client in result.clients)


def test_an_overflow_in_openai_s_words_is_recognised():
    class Verbatim(Translator):
        def refusal(self, answer, error):
            return super().refusal(answer, error | {"code": None})

    result = run_through(Verbatim(), "gateway::failure-overflow")
    assert "prompt is too long" not in result.exchanges[-1].response["body"]
    assert rule_named(result, "failure.overflow-recognisable").status == "pass"
