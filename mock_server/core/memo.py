"""What has been worked out about a part that requests repeat: a list of tools, a system prompt, a message.

Only pure functions of the part are noted, so a note changes how long a reply takes and nothing else.
"""

from collections.abc import Callable
from itertools import compress, count, repeat
from operator import is_
from typing import Any, NamedTuple, TypeVar

import orjson

MAX_MEMO_BYTES = 4 * 1024 * 1024
"""Of the parts as JSON. With their notes, they take a few times as much."""
MAX_PART_BYTES = 512 * 1024
BYTES_PER_ENTRY = 512
MAX_WORDS = 5000
MAX_WORD_CHARS = 40

V = TypeVar("V")
T = TypeVar("T")


class Notes(dict[object, Any]):
    __slots__ = ()

    def get_or_make(self, work_out: Callable[[V], T], part: V) -> T:
        """The result is shared with later requests, so nobody may change it."""
        if work_out not in self:
            self[work_out] = work_out(part)
        return self[work_out]  # type: ignore[no-any-return]


class Shared(NamedTuple):
    """A part that is one object in many requests, and so is known by its identity."""

    part: object
    text: bytes
    fits: set[str]
    """The request schemas in which it has passed."""


SHARED: dict[int, Shared] = {}
"""By `id`. Filled and emptied by `validation.repeats`."""


class Memo:
    """Starts afresh when it is full. That needs no lock, and no bookkeeping when a part is found."""

    def __init__(self) -> None:
        self._known: dict[object, dict[bytes, Any]] = {}
        self.size = 0

    def recall(self, parts: list[V], make: Callable[[V], T]) -> list[T]:
        """For each part, what the same `make` gave for an equal one, or else what it gives now."""
        known = self._known.get(make) or {}
        shared = zip(parts, map(SHARED.get, map(id, parts)), strict=True)
        found: list[Any] = [known.get(same.text if same else orjson.dumps(part)) for part, same in shared]
        for index in compress(count(), map(is_, found, repeat(None))):
            found[index] = made = make(parts[index])
            text = orjson.dumps(parts[index])
            if len(text) <= MAX_PART_BYTES:
                if self.size + len(text) + BYTES_PER_ENTRY > MAX_MEMO_BYTES:
                    self._known, self.size = {}, 0
                self._known.setdefault(make, {})[fitted(text)] = made
                self.size += len(text) + BYTES_PER_ENTRY
        return found


class WordMemo(dict[str, T]):
    """The results of a function for short stretches of text. It too starts afresh when it is full."""

    def __init__(self, work_out: Callable[[str], T]) -> None:
        self._work_out = work_out

    def __missing__(self, word: str) -> T:
        result = self._work_out(word)
        if len(word) <= MAX_WORD_CHARS:
            if len(self) >= MAX_WORDS:
                self.clear()
            self[word] = result
        return result


MEMO = Memo()


def notes_on(part: list[Any]) -> Notes:
    return MEMO.recall([part], _blank_notes)[0]


def _blank_notes(_: object) -> Notes:
    return Notes()


def fitted(dumped: bytes) -> bytes:
    """A copy to keep. What orjson returns sits in a buffer that may be many times its length."""
    return b"%b" % dumped
