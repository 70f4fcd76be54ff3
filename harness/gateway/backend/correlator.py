"""Tells which of the suite's exchanges a request at the backend belongs to.

No header or field is sure to pass through a gateway, and a marker in the prompt would change what the
cases test. So requests are known by their own words, and two that share words take turns.
"""

import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from msgconform.harness.exchange.backend import BackendExchange
from msgconform.harness.target.watching import Expectation
from msgconform.harness.wire.values import Json, as_list, as_object

MAX_ATTEMPTS = 16
_SHORTEST_PHRASE, _LONGEST_PHRASE, _MOST_PHRASES = 6, 80, 64
_MOST_ROUTES_NAMED = 3
_TEXT_KEYS = ("text", "content")


@dataclass
class OpenExchange:
    expectation: Expectation
    phrases: set[str]
    words: str
    attempts: int = 0
    unfinished: int = 0
    backend_exchanges: list[BackendExchange] = field(default_factory=list)
    # Requests with nobody's words that came while this exchange alone was open.
    unclaimed: list[BackendExchange] = field(default_factory=list)

    def resembles(self, other: "OpenExchange") -> bool:
        if not (self.phrases and other.phrases):
            return True
        return bool(self.share_in(other.words) or other.share_in(self.words))

    def share_in(self, words: str) -> float:
        return sum(phrase in words for phrase in self.phrases) / len(self.phrases) if self.phrases else 0


@dataclass(frozen=True)
class Match:
    """A request at the backend, and the exchange that it belongs to."""

    exchange: OpenExchange
    is_certain: bool
    earlier_attempts: int


class Correlator:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._open: dict[int, OpenExchange] = {}
        self._numbers = count()
        self._unserved: deque[str] = deque(maxlen=_MOST_ROUTES_NAMED)

    def note_unserved(self, route: str) -> None:
        with self._changed:
            if route not in self._unserved:
                self._unserved.append(route)

    def unserved_routes(self) -> list[str]:
        with self._changed:
            return list(self._unserved)

    def expect(self, expectation: Expectation) -> int:
        exchange = OpenExchange(expectation, _phrases(expectation.body), _words(expectation.body))
        with self._changed:
            self._changed.wait_for(lambda: not any(map(exchange.resembles, self._open.values())))
            self._open[number := next(self._numbers)] = exchange
        return number

    def collect(self, number: int, patience: float) -> list[BackendExchange]:
        with self._changed:
            exchange = self._open[number]
            self._changed.wait_for(lambda: not exchange.unfinished, patience)
            del self._open[number]
            self._changed.notify_all()
            return list(exchange.backend_exchanges or exchange.unclaimed)

    def match(self, body: Json) -> Match | None:
        """None for traffic that is not the suite's, such as a gateway's health check."""
        words = _words(body)
        with self._changed:
            shares = [(exchange.share_in(words), exchange) for exchange in self._open.values()]
            share, exchange = max(shares, key=lambda pair: pair[0], default=(0, None))
            if exchange is None or not (share or len(shares) == 1):
                return None
            match = Match(exchange, bool(share) or not exchange.phrases, exchange.attempts)
            exchange.attempts += match.is_certain
            exchange.unfinished += 1
            return match

    def finish(self, match: Match, attempt: BackendExchange | None) -> None:
        with self._changed:
            exchange = match.exchange
            kept = exchange.backend_exchanges if match.is_certain else exchange.unclaimed
            if attempt:
                kept[:] = [*kept, attempt][-MAX_ATTEMPTS:]
            exchange.unfinished -= 1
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
