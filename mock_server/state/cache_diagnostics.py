"""Explains why a request could not reuse the prefix of the one named in `diagnostics`."""

from dataclasses import dataclass

from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.prompt import Prompt

MAX_REMEMBERED = 10_000


@dataclass(frozen=True)
class _Outline:
    """Enough of a prompt to tell where a later one leaves it."""

    length: int
    """The number of parts in its messages."""
    sections: dict[str, tuple[int, int]]
    """For each reason of a miss, what would have to match, and the tokens from there on."""


class CacheDiagnostics:
    """Like the real API, remembers only the requests that ask for diagnostics."""

    def __init__(self) -> None:
        self._outlines: BoundedMap[str, _Outline] = BoundedMap(MAX_REMEMBERED)

    def diagnose(self, prompt: Prompt, previous_id: str | None, reply_id: str) -> Json | None:
        previous = self._outlines.get(previous_id or "")
        self._outlines.put(reply_id, _outline(prompt))
        if previous is None:
            return {"cache_miss_reason": {"type": "previous_message_not_found"}} if previous_id else None
        for reason, (key, _) in _outline(prompt, previous.length).sections.items():
            expected, tokens = previous.sections[reason]
            if key != expected:
                missed = {} if reason == "unavailable" else {"cache_missed_input_tokens": tokens}
                return {"cache_miss_reason": {"type": reason, **missed}}
        return None


def _outline(prompt: Prompt, length: int | None = None) -> _Outline:
    tools = [part for part in prompt.parts if part.kind == "tool"]
    system = [part for part in prompt.parts if (part.section, part.kind) == ("system", "text")]
    settings = [part for part in prompt.parts if part.kind == "settings"]
    messages = [part for part in prompt.parts if part.section == "messages"][1:][:length]
    sections = {"model_changed": (hash(prompt.model), prompt.tokens)}
    left = prompt.tokens
    for reason, parts in (
        ("tools_changed", tools),
        ("system_changed", system),
        ("unavailable", settings),
        ("messages_changed", messages),
    ):
        sections[reason] = hash(tuple(part.identity for part in parts)), left
        left -= sum(part.tokens for part in parts)
    return _Outline(len(messages), sections)
