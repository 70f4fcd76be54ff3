"""The prompt cache: which prefixes were written, and until when they can be read."""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from msgconform.mock_server.clock import Clock
from msgconform.mock_server.core.prompt import Prompt
from msgconform.mock_server.core.reply import InputUsage

MAX_ENTRIES = 100_000
LOOKBACK_POSITIONS = 20
LIFETIMES = {"5m": timedelta(minutes=5), "1h": timedelta(hours=1)}
ONE_POSITION_A_RUN = ("tool_use", "tool_result")


@dataclass(frozen=True)
class _Entry:
    lifetime: timedelta
    expires_at: datetime


class PromptCache:
    def __init__(self, clock: Clock, max_entries: int = MAX_ENTRIES) -> None:
        self._clock = clock
        self._max_entries = max_entries
        self._entries: OrderedDict[bytes, _Entry] = OrderedDict()
        self._lock = threading.Lock()

    def look_up(self, prompt: Prompt, min_tokens: int) -> tuple[InputUsage, list[tuple[bytes, str]]]:
        """The cost of reading the longest prefix in reach and writing each breakpoint, and what to keep."""
        through = prompt.tokens_through
        breakpoints = {
            index: part.ttl
            for index, part in enumerate(prompt.parts)
            if part.ttl and through[index] >= min_tokens
        }
        if not breakpoints:
            return InputUsage(prompt.tokens), []
        now = self._clock.now()
        in_reach = (index for breakpoint in breakpoints for index in _looking_back(prompt, breakpoint))
        hit = max((index for index in in_reach if self._alive(prompt.keys[index], now)), default=None)
        used = breakpoints if hit is None else {hit: "5m", **breakpoints}
        read = 0 if hit is None else through[hit]
        long_lived = max([read, *(through[index] for index, ttl in breakpoints.items() if ttl == "1h")])
        cached = through[max(breakpoints)]
        usage = InputUsage(prompt.tokens - cached, read, cached - long_lived, long_lived - read)
        return usage, [(prompt.keys[index], ttl) for index, ttl in used.items()]

    def keep(self, prefixes: list[tuple[bytes, str]]) -> None:
        with self._lock:
            for key, ttl in prefixes:
                self._keep(key, LIFETIMES[ttl], self._clock.now())

    def _alive(self, key: bytes, now: datetime) -> _Entry | None:
        entry = self._entries.get(key)
        return entry if entry and now < entry.expires_at else None

    def _keep(self, key: bytes, lifetime: timedelta, now: datetime) -> None:
        """An entry that is still alive is renewed for the lifetime that was paid for."""
        if entry := self._alive(key, now):
            lifetime = entry.lifetime
        self._entries[key] = _Entry(lifetime, now + lifetime)
        self._entries.move_to_end(key)
        if len(self._entries) > self._max_entries:
            self._entries.popitem(last=False)


def _looking_back(prompt: Prompt, index: int) -> Iterator[int]:
    positions = 0
    while index >= 0 and positions < LOOKBACK_POSITIONS:
        yield index
        kind = prompt.parts[index].kind
        index -= 1
        positions += not (kind in ONE_POSITION_A_RUN and prompt.parts[index].kind == kind)
