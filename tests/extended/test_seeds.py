"""The whole suite against the mock, with other seeds and models than the default tests use."""

import pytest

import msgconform
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.test_reference import assert_sound

MODELS = ["claude-haiku-4-5", "claude-opus-5-6", "claude-opus-4-8", "claude-sonnet-4-6", "claude-sonnet-5-5"]


@pytest.mark.parametrize(("seed", "model"), list(enumerate(MODELS, start=1)))
def test_nothing_fails_and_nothing_is_left_undecided(seed, model):
    with running_mock(MockSettings(seed=seed)) as url:
        assert_sound(msgconform.run(url, model=model))
