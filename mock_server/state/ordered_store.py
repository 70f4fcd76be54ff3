"""Stored things by id, in the order of their creation."""

from collections import deque
from collections.abc import Iterator
from typing import Generic, TypeVar

import orjson

from msgconform.mock_server.core.canonical import fitted

REMEMBERED_DELETIONS = 10_000

Item = TypeVar("Item")


def stored_json(value: object) -> bytes:
    return fitted(orjson.dumps(value))


class OrderedStore(Generic[Item]):
    """A deleted id keeps its place for a while, so that a client can delete items while it pages."""

    def __init__(self) -> None:
        self._places: dict[str, Item | None] = {}
        self._deleted: deque[str] = deque()

    def __len__(self) -> int:
        return len(self._places) - len(self._deleted)

    def __iter__(self) -> Iterator[Item]:
        return iter([item for item in self._places.values() if item is not None])

    def get(self, item_id: str) -> Item | None:
        return self._places.get(item_id)

    def put(self, item_id: str, item: Item) -> None:
        self._places[item_id] = item

    def delete(self, item_id: str) -> None:
        self._places[item_id] = None
        self._deleted.append(item_id)
        if len(self._deleted) > REMEMBERED_DELETIONS:
            del self._places[self._deleted.popleft()]

    def newest_first(self) -> dict[str, Item | None]:
        return dict(reversed(self._places.items()))
