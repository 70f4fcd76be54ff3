import os
from collections.abc import Iterator

import anthropic
import httpx
import pytest

from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.mock.builders import HEADERS, KEY


@pytest.fixture(scope="module", autouse=True)
def scrubbed_environment() -> Iterator[None]:
    """No real credential or proxy may reach a client that these tests build."""
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.upper().startswith("ANTHROPIC_") or name.upper().endswith("_PROXY"):
                patch.delenv(name)
        yield


@pytest.fixture(scope="module")
def url() -> Iterator[str]:
    with running_mock(MockSettings(api_key=KEY)) as base_url:
        yield base_url


@pytest.fixture(scope="module")
def http(url: str) -> Iterator[httpx.Client]:
    with httpx.Client(base_url=url, headers=HEADERS, trust_env=False, timeout=30) as client:
        yield client


@pytest.fixture(scope="module")
def sdk(url: str) -> Iterator[anthropic.Anthropic]:
    with anthropic.Anthropic(
        base_url=url, api_key=KEY, max_retries=0, _strict_response_validation=True
    ) as client:
        yield client
