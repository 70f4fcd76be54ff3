"""The exact bytes of typical responses."""

import httpx
import pytest

from msgconform.mock_server.serving import running_mock
from tests.mock.builders import HEADERS, STRING, WEATHER, ask, tool

FORCED = {"tool_choice": {"type": "any"}, "stream": True}
BODIES = {
    "message": ask("Tell me about rivers"),
    "text-stream": ask("Count to 4", stream=True),
    "tool-stream": ask("Weather in Oslo?", tools=[WEATHER], stream=True),
    "no-arguments": ask(tools=[tool("ping")], **FORCED),
    "cut-call": ask("Send 'a' to 'b'", tools=[tool("send", what=STRING, to=STRING)], max_tokens=16, **FORCED),
    "error": ask(max_tokens=-1, stream=True),
}


@pytest.mark.parametrize("name", BODIES)
def test_wire_form(name, snapshot):
    with running_mock() as url, httpx.Client(base_url=url, headers=HEADERS, trust_env=False) as http:
        response = http.post("/v1/messages", json=BODIES[name])
    pinned = sorted(
        pair for pair in response.headers.items() if not pair[0].startswith(("date", "anthropic-"))
    )
    headers = "".join(f"{key}: {value}\n" for key, value in pinned)
    assert f"{response.status_code}\n{headers}\n{response.text}" == snapshot
