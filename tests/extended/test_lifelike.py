"""The whole suite against the mock with the habits of real models, under models that differ."""

import pytest

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.judging import run, with_status
from tests.harness.lifelike import Lifelike
from tests.harness.servers import KEY, serving

MODELS = ("claude-haiku-4-5", "claude-sonnet-5", "claude-opus-5-6")


@pytest.mark.parametrize(("seed", "model"), list(enumerate(MODELS)))
def test_no_rule_fails(seed, model, monkeypatch):
    monkeypatch.setenv("MSGCONFORM_API_KEY", KEY)
    settings = MockSettings(api_key=KEY, seed=seed, batch_seconds=0.1)
    with running_mock(settings) as mock_url, serving(Lifelike(mock_url, seed)) as url:
        # Every area but overflow, which has no reply to vary and sends a megabyte.
        result = run(url, "[!o]*::*", "output::*", model=model)
    assert (with_status(result, "fail"), result.diagnosis) == (set(), None)
    assert {"accepts.own-reply", "tool.name-declared"} <= with_status(result, "pass")
