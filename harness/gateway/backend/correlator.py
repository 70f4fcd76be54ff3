"""Tells which of the suite's exchanges a request at the backend belongs to.

No header or field is sure to pass through a gateway, and a marker in the prompt would change what the
cases test. So requests are known by their own words, and two that share words take turns.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from msgconform.harness.exchange.backend import Trip
from msgconform.harness.target.watching import Order
from msgconform.harness.wire.values import Json, as_list, as_object

MAX_TRIPS = 16
_SHORTEST_PHRASE, _LONGEST_PHRASE, _MOST_PHRASES = 6, 80, 64
_TEXT_KEYS = ("text", "content")


@dataclass
class Line:
    order: Order
    phrases: set[str]
    words: str
    attempts: int = 0
    unfinished: int = 0
    trips: list[Trip] = field(default_factory=list)
    # Requests with nobody's words that came while this line alone was open.
    unclaimed: list[Trip] = field(default_factory=list)

    def resembles(self, other: "Line") -> bool:
        if not (self.phrases and other.phrases):
            return True
        return bool(self.share_in(other.words) or other.share_in(self.words))

    def share_in(self, words: str) -> float:
        return sum(phrase in words for phrase in self.phrases) / len(self.phrases) if self.phrases else 0


@dataclass(frozen=True)
class Connection:
    """A request at the backend, put through to a line."""

    line: Line
    is_certain: bool
    earlier_attempts: int


class Switchboard:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._lines: dict[int, Line] = {}
        self._numbers = count()

    def expect(self, order: Order) -> int:
        line = Line(order, _phrases(order.body), _words(order.body))
        with self._changed:
            self._changed.wait_for(lambda: not any(map(line.resembles, self._lines.values())))
            self._lines[number := next(self._numbers)] = line
        return number

    def collect(self, number: int, patience: float) -> list[Trip]:
        with self._changed:
            line = self._lines[number]
            self._changed.wait_for(lambda: not line.unfinished, patience)
            del self._lines[number]
            self._changed.notify_all()
            return list(line.trips or line.unclaimed)

    def connect(self, body: Json) -> Connection | None:
        """None for traffic that is not the suite's, such as a gateway's health check."""
        words = _words(body)
        with self._changed:
            shares = [(line.share_in(words), line) for line in self._lines.values()]
            share, line = max(shares, key=lambda pair: pair[0], default=(0, None))
            if line is None or not (share or len(shares) == 1):
                return None
            connection = Connection(line, bool(share) or not line.phrases, line.attempts)
            line.attempts += connection.is_certain
            line.unfinished += 1
            return connection

    def finish(self, connection: Connection, trip: Trip | None) -> None:
        with self._changed:
            line = connection.line
            kept = line.trips if connection.is_certain else line.unclaimed
            if trip:
                kept[:] = [*kept, trip][-MAX_TRIPS:]
            line.unfinished -= 1
            self._changed.notify_all()


def _phrases(body: Json) -> set[str]:
    """The beginnings of the latest texts in the conversation."""
    texts = [text.strip() for key, text in _strings(body.get("messages")) if key in _TEXT_KEYS]
    return {text[:_LONGEST_PHRASE] for text in texts[-_MOST_PHRASES:] if len(text) >= _SHORTEST_PHRASE}


def _words(body: Json) -> str:
    return "\n".join(text for _, text in _strings(body))


def _strings(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    for member in as_list(value):
        yield from _strings(member, key)
    for name, member in as_object(value).items():
        yield from _strings(member, name)
