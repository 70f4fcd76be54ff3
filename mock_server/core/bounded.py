"""Everything that a mock remembers without being asked to is held in one of these, so it has a limit."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import TypeVar

MAX_WORDS = 5000
MAX_WORD_CHARS = 40

K = TypeVar("K")
V = TypeVar("V")


class BoundedMap(OrderedDict[K, V]):
    """Forgets the items that were put longest ago. Read it as a dict, and change it by these methods only."""

    def __init__(self, max_items: float = math.inf, max_size: float = math.inf) -> None:
        self._max_items = max_items
        self._max_size = max_size
        self._sizes: dict[K, int] = {}
        self._lock = threading.Lock()
        self.size = 0
        self.dropped = 0

    def put(self, key: K, value: V, size: int = 0) -> V:
        with self._lock:
            self[key] = value
            self.move_to_end(key)
            self._account(key, size)
        return value

    def resize(self, key: K, size: int) -> None:
        """An item keeps its place, and one that is gone stays so."""
        with self._lock:
            if key in self:
                self._account(key, size)

    def remove(self, key: K) -> None:
        with self._lock:
            self.pop(key, None)
            self.size -= self._sizes.pop(key, 0)

    def remove_where(self, is_unwanted: Callable[[K], bool]) -> None:
        for key in filter(is_unwanted, self.oldest_first()):
            self.remove(key)

    def oldest(self) -> K | None:
        with self._lock:
            return next(iter(self), None)

    def oldest_first(self) -> list[K]:
        with self._lock:
            return list(self)

    def _account(self, key: K, size: int) -> None:
        if size or self.size:
            self.size += size - self._sizes.get(key, 0)
            self._sizes[key] = size
        while len(self) > self._max_items or self.size > self._max_size:
            self.size -= self._sizes.pop(self.popitem(last=False)[0], 0)
            self.dropped += 1


class WordCache(BoundedMap[str, V]):
    """The results of a function of one word. Unlike `lru_cache`, it keeps no long text alive."""

    def __init__(self, function: Callable[[str], V]) -> None:
        super().__init__(MAX_WORDS)
        self._function = function

    def __missing__(self, word: str) -> V:
        result = self._function(word)
        return self.put(word, result) if len(word) <= MAX_WORD_CHARS else result
