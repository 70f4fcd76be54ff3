"""A plain relay is clean whatever the model is called. tests/extended tries more names and cases."""

import pytest

from tests.gateway.proxy import Proxy, run_through
from tests.gateway.tcp_relay import run_through_relay
from tests.harness.judging import with_status


@pytest.mark.parametrize("model", ["claude-haiku-4-5", "claude-opus-5-6", "claude-3-haiku-20240307"])
def test_a_relay_is_not_blamed_for_what_a_model_s_name_implies(model):
    result = run_through_relay(model, "gateway::forward-long-session", "claude_code::default-request")
    assert (with_status(result, "fail"), result.diagnosis) == (set(), None)
    assert with_status(result, "pass") >= {"forward.thinking-history", "accepts.claude-code-request"}


@pytest.mark.parametrize("case", ["gateway::relay-reasoning", "thinking::*"])
def test_thinking_that_the_backend_sent_must_still_arrive(case):
    dropping = Proxy(reply=(rb'\{"type": ?"(redacted_)?thinking",[^{}]*\}, ?', b""))
    result = run_through(dropping, case, model="claude-haiku-4-5")
    assert "thinking.delivered" in with_status(result, "fail")
