"""Tells one refusal from another. What its words mean plays no part."""

import re
from dataclasses import dataclass

from msgconform.harness.exchange.parsed import ParsedExchange

_SHARED_WORDS = 0.7


@dataclass(frozen=True)
class Refusal:
    status: int
    words: frozenset[str]

    @classmethod
    def of(cls, parsed: ParsedExchange) -> "Refusal":
        # Paths, numbers and ids change as the request does.
        said = re.sub(r"\S*(?:\d|\w\.\w)\S*", " ", parsed.outcome.partition(": ")[2])
        return cls(parsed.status, frozenset(re.findall(r"[^\W\d]+", said)))

    def is_like(self, parsed: ParsedExchange) -> bool:
        if parsed.is_accepted or parsed.status != self.status:
            return False
        other = Refusal.of(parsed).words
        return len(self.words & other) >= _SHARED_WORDS * min(len(self.words), len(other))


def is_refusal(parsed: ParsedExchange) -> bool:
    """An error after the reply has begun is about the reply."""
    return parsed.was_taken and (parsed.status >= 400 or (parsed.error is not None and not parsed.content))
