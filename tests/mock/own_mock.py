"""A mock of a test's own, on a clock that stands still until the test moves it."""

from contextlib import contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import anthropic
import httpx

from msgconform.mock_server.core.clock import Clock
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from tests.mock.builders import HEADERS, KEY

START = datetime(2027, 1, 1, tzinfo=UTC)


@contextmanager
def own_mock(**settings):
    clock = Clock(START)
    # Without `verify`, no client spends time on loading certificates that plain HTTP never needs.
    with (
        running_mock(MockSettings(**{"clock": clock, **settings})) as url,
        httpx.Client(base_url=url, headers=HEADERS, trust_env=False, verify=False) as http,
        anthropic.Anthropic(
            base_url=url,
            api_key=KEY,
            max_retries=0,
            http_client=anthropic.DefaultHttpxClient(trust_env=False, verify=False),
            _strict_response_validation=True,
        ) as sdk,
    ):
        yield SimpleNamespace(url=url, http=http, sdk=sdk, advance=clock.advance)
