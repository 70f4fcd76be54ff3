"""The exact bytes of typical responses."""

import pytest

from tests.mock.builders import (
    CODE_EXECUTION,
    DOCUMENT,
    STRING,
    THINKING,
    WEATHER,
    WEB_SEARCH,
    ask,
    text,
    tool,
)
from tests.mock.own_mock import own_mock

FORCED = {"tool_choice": {"type": "any"}, "stream": True}
BODIES = {
    "message": ask("Tell me about rivers"),
    "text-stream": ask("Count to 4", stream=True),
    "tool-stream": ask("Weather in Oslo?", tools=[WEATHER], stream=True),
    "no-arguments": ask(tools=[tool("ping")], **FORCED),
    "cut-call": ask("Send 'a' to 'b'", tools=[tool("send", what=STRING, to=STRING)], max_tokens=16, **FORCED),
    "thinking-stream": ask("Say hi", stream=True, **THINKING),
    "hidden-thinking-stream": ask("Why is 1 + 1 so?", model="claude-opus-5-6", stream=True),
    "citation-stream": ask([{**DOCUMENT, "citations": {"enabled": True}}, text("Grass?")], stream=True),
    "search-stream": ask(
        "Search for 'bees'", tools=[{**WEB_SEARCH, "allowed_domains": ["example.com"]}], stream=True
    ),
    "code-execution": ask("Calculate 6 * 7", tools=[CODE_EXECUTION]),
    "cache-write": ask("word " * 4200, max_tokens=0, cache_control={"type": "ephemeral"}),
    "error": ask(max_tokens=-1, stream=True),
}


@pytest.mark.parametrize("name", BODIES)
def test_wire_form(name, snapshot):
    with own_mock() as mock:
        response = mock.http.post("/v1/messages", json=BODIES[name])
    pinned = sorted(
        pair for pair in response.headers.items() if not pair[0].startswith(("date", "anthropic-"))
    )
    headers = "".join(f"{key}: {value}\n" for key, value in pinned)
    assert f"{response.status_code}\n{headers}\n{response.text}" == snapshot
