"""Builds requests that fit the target: its model, its habits, and the user's extra fields."""

from typing import Any

from msgconform.harness.target.facts import TargetFacts
from msgconform.harness.target.obstacles import Blocked
from msgconform.harness.target.outgoing import Outgoing, message_request
from msgconform.harness.target.settings import Settings
from msgconform.harness.wire.values import Json

DEFAULT_MAX_TOKENS = 32
# Some backends refuse a lower limit.
BRIEF_MAX_TOKENS = 16


class RequestBuilder:
    def __init__(self, settings: Settings, facts: TargetFacts) -> None:
        self.settings, self.facts = settings, facts

    def body(self, prompt: str | list[Json], max_tokens: int = DEFAULT_MAX_TOKENS, **fields: Any) -> Json:
        """A valid request, as repeatable as the target allows, with room for `max_tokens` of answer."""
        facts, extra = self.facts, self.settings.extra_body
        body: Json = {"model": facts.model, "max_tokens": max_tokens + facts.thinking_room}
        if facts.takes_temperature and "thinking" not in fields and "temperature" not in extra:
            body["temperature"] = 0
        if facts.turns_thinking_off and "thinking" not in extra:
            body["thinking"] = {"type": "disabled"}
        body["messages"] = [{"role": "user", "content": prompt}] if isinstance(prompt, str) else prompt
        return body | fields

    def brief(self, prompt: str | list[Json] = "Say hello.", **fields: Any) -> Json:
        """For a request whose answer does not matter."""
        return self.body(prompt, **fields) | {"max_tokens": fields.get("max_tokens", BRIEF_MAX_TOKENS)}

    def post(self, body: Json, path: str = "/v1/messages") -> Outgoing:
        for name, cause in self.facts.unusable.items():
            if body.get(name):
                raise Blocked(cause)
        extra = self.settings.extra_body
        return message_request(body | {key: extra[key] for key in extra if key not in body}, path)
