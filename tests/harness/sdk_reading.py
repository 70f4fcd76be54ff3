"""What the official SDK makes of a stream."""

import anthropic
import httpx2


def _without_nulls(value):
    if isinstance(value, dict):
        return {key: _without_nulls(member) for key, member in value.items() if member is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def essentials(message):
    """Absent and null mean the same."""
    keys = ("id", "model", "role", "content", "stop_reason", "stop_sequence", "usage")
    return _without_nulls({key: message.get(key) for key in keys})


class SdkReader:
    def __init__(self):
        self._body = b""
        self._client = anthropic.Anthropic(
            api_key="dummy",
            base_url="http://127.0.0.1",
            http_client=httpx2.Client(transport=httpx2.MockTransport(self._respond)),
        )

    def _respond(self, _):
        return httpx2.Response(200, headers={"content-type": "text/event-stream"}, content=self._body)

    def read(self, body):
        self._body = body
        with self._client.beta.messages.stream(model="any", max_tokens=1, messages=[]) as stream:
            return stream.get_final_message().to_dict(mode="json", warnings=False)
