"""The prompt cache: which prefixes were written, until when they can be read, and why one was missed."""

from bisect import bisect_left
from copy import copy
from dataclasses import dataclass

from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.clock import SECOND, Clock
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.prompt import Prompt
from msgconform.mock_server.model.reply import InputUsage

MAX_ENTRIES = 100_000
"""Each is a hash and a time, about 200 bytes, however long its prefix."""
LOOKBACK_POSITIONS = 20
LIFETIMES = {"5m": 300 * SECOND, "1h": 3600 * SECOND}
ONE_POSITION_A_RUN = ("tool_use", "tool_result")
GONE = (0, 0)


class PromptCache:
    def __init__(self, clock: Clock, max_entries: int = MAX_ENTRIES) -> None:
        self._clock = clock
        self._entries: BoundedMap[int, tuple[int, int]] = BoundedMap(max_entries)
        """When each expires, and its lifetime."""

    def on(self, clock: Clock) -> "PromptCache":
        """The same entries under the same limit, read and written by another clock."""
        other = copy(self)
        other._clock = clock
        return other

    def look_up(self, prompt: Prompt, min_tokens: int) -> tuple[InputUsage, list[tuple[int, str]]]:
        """The cost of reading the longest prefix in reach and writing at breakpoints, and what to keep."""
        through = prompt.tokens_through
        breakpoints = {
            index: part.ttl
            for index, part in enumerate(prompt.parts)
            if part.ttl and through[index] >= min_tokens
        }
        if not breakpoints:
            return InputUsage(prompt.tokens), []
        hit = self._longest_in_reach(prompt, list(breakpoints))
        used = breakpoints if hit is None else {hit: "5m", **breakpoints}
        read = 0 if hit is None else through[hit]
        long_lived = max([read, *(through[index] for index, ttl in breakpoints.items() if ttl == "1h")])
        cached = through[max(breakpoints)]
        usage = InputUsage(prompt.tokens - cached, read, cached - long_lived, long_lived - read)
        return usage, [(prompt.keys[index], ttl) for index, ttl in used.items()]

    def keep(self, prefixes: list[tuple[int, str]]) -> None:
        """An entry that is still alive is renewed for the lifetime that was paid for."""
        now = self._clock.microseconds()
        for key, ttl in prefixes:
            expires_at, paid_for = self._entries.get(key, GONE)
            lifetime = paid_for if now < expires_at else LIFETIMES[ttl]
            self._entries.put(key, (now + lifetime, lifetime))

    def _longest_in_reach(self, prompt: Prompt, breakpoints: list[int]) -> int | None:
        now, keys = self._clock.microseconds(), prompt.keys
        for index in range(breakpoints[-1], -1, -1):
            if keys[index] in self._entries and now < self._entries.get(keys[index], GONE)[0]:
                nearest = breakpoints[bisect_left(breakpoints, index)]
                if _is_in_reach(prompt, index, nearest):
                    return index
        return None


def _is_in_reach(prompt: Prompt, index: int, breakpoint: int) -> bool:
    positions = 0
    while breakpoint > index and positions < LOOKBACK_POSITIONS:
        kind = prompt.parts[breakpoint].kind
        breakpoint -= 1
        positions += not (kind in ONE_POSITION_A_RUN and prompt.parts[breakpoint].kind == kind)
    return positions < LOOKBACK_POSITIONS


MAX_REMEMBERED = 10_000


@dataclass(frozen=True)
class _PromptSummary:
    """Enough of a prompt to tell where a later one leaves it."""

    length: int
    """The number of parts in its messages."""
    sections: dict[str, tuple[int, int]]
    """For each reason of a miss, what would have to match, and the tokens from there on."""


class CacheDiagnostics:
    """Like the real API, remembers only the requests that ask for diagnostics."""

    def __init__(self) -> None:
        self._outlines: BoundedMap[str, _PromptSummary] = BoundedMap(MAX_REMEMBERED)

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


def _outline(prompt: Prompt, length: int | None = None) -> _PromptSummary:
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
    return _PromptSummary(len(messages), sections)
