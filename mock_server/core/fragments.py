"""Saves working again on what requests repeat: an agent resends its tools, system prompt and history.

A function of one such fragment is written as if there were no cache, and marked `@cached`. The cache finds a
fragment by its JSON and keeps a copy of its own, so nothing that is done to a request can reach a later one.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, Generic, TypeVar

import orjson

from msgconform.mock_server.core.bounded import BoundedMap
from msgconform.mock_server.core.canonical import fitted

MAX_CACHE_BYTES = 4 * 1024 * 1024
"""Of the fragments as JSON. With what follows from them, they take a few times as much."""
MAX_FRAGMENT_BYTES = 512 * 1024
BYTES_PER_ENTRY = 512

V = TypeVar("V")
T = TypeVar("T")


class Fragment(dict[Callable[[V], Any], Any], Generic[V]):
    """A JSON value, with the result of each function that has been applied to it."""

    __slots__ = ("value",)

    def __init__(self, value: V) -> None:
        self.value = value

    def __missing__(self, function: Callable[[V], Any]) -> Any:
        result = self[function] = function(self.value)
        return result


def cached(function: Callable[[V], T]) -> Callable[[Fragment[V]], T]:
    return itemgetter(function)


class FragmentCache:
    def __init__(self, max_bytes: int = MAX_CACHE_BYTES) -> None:
        self._known: BoundedMap[bytes, Fragment[Any]] = BoundedMap(max_size=max_bytes)

    def find(self, value: V) -> Fragment[V]:
        text = orjson.dumps(value)
        if len(text) > MAX_FRAGMENT_BYTES:
            return Fragment(value)
        if (known := self._known.get(text)) is not None:
            return known
        return self._known.put(fitted(text), Fragment(orjson.loads(text)), len(text) + BYTES_PER_ENTRY)
