import pytest

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.harness.servers import KEY


@pytest.fixture(scope="session")
def mock_url():
    """Takes any key."""
    with running_mock(MockSettings()) as url:
        yield url


@pytest.fixture(scope="session")
def keyed_mock_url():
    with running_mock(MockSettings(api_key=KEY)) as url:
        yield url


@pytest.fixture
def key(monkeypatch):
    monkeypatch.setenv("MSGCONFORM_API_KEY", KEY)
    return KEY


@pytest.fixture
def short_pauses(monkeypatch):
    monkeypatch.setattr("msgconform.harness.target.retries.FIRST_PAUSE", 0.001)
