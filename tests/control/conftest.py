import httpx
import pytest

from tests.mock.builders import HEADERS


@pytest.fixture
def http(messages_mock):
    # Without `verify`, no time goes on loading certificates.
    with httpx.Client(base_url=messages_mock.url, headers=HEADERS, verify=False, timeout=30) as client:
        yield client


@pytest.fixture
def send(http):
    return lambda body, **headers: http.post(
        "/v1/messages", json=body, headers={name.replace("_", "-"): value for name, value in headers.items()}
    )


@pytest.fixture
def said(send):
    """The text of the reply, or the status of an error."""

    def text_or_status(body, **headers):
        response = send(body, **headers)
        return response.json()["content"][-1].get("text") if response.is_success else response.status_code

    return text_or_status
