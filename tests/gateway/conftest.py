import pytest

from tests.harness.conftest import mock_url as mock_url


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    monkeypatch.setattr("msgconform.harness.target.retries.FIRST_PAUSE", 0.001)
    monkeypatch.setattr("msgconform.harness.gateway.cases.failures.STALL_SECONDS", 0.1)
    monkeypatch.setattr("msgconform.harness.gateway.cases.flow.PACED_SECONDS", 0.2)
    monkeypatch.setattr("msgconform.harness.gateway.cases.flow.HANG_UP_SECONDS", 2.0)
