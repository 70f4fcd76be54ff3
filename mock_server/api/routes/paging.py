"""The two kinds of paging: by id (`after_id`, `before_id`) and by cursor (`page`)."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from msgconform.mock_server.api.validation.query import bounded_integer
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json

DEFAULT_LIMIT = 20
MAX_LIMIT = 1000
CURSOR_PREFIX = "page_"

Item = TypeVar("Item")


def page_by_id(
    items: Mapping[str, Item | None], query: Mapping[str, str], render: Callable[[Item], Json]
) -> Json:
    """`items` is in the order of the list. None holds the place of an item that is not listed."""
    limit = bounded_integer("limit", query.get("limit", str(DEFAULT_LIMIT)), 1, MAX_LIMIT)
    if "before_id" in query and "after_id" in query:
        raise ApiError("before_id: cannot be used together with after_id")
    ids = list(items)
    if "before_id" in query:
        ids = ids[: _position(ids, "before_id", query)]
    elif "after_id" in query:
        ids = ids[_position(ids, "after_id", query) + 1 :]
    candidates = [item for item_id in ids if (item := items[item_id]) is not None]
    page = [render(item) for item in (candidates[-limit:] if "before_id" in query else candidates[:limit])]
    return {
        "data": page,
        "has_more": len(candidates) > limit,
        "first_id": page[0]["id"] if page else None,
        "last_id": page[-1]["id"] if page else None,
    }


def _position(ids: list[str], name: str, query: Mapping[str, str]) -> int:
    if query[name] not in ids:
        raise ApiError(f"{name}: '{query[name]}' is not in this list")
    return ids.index(query[name])


def page_by_cursor(
    items: Mapping[str, Item | None], query: Mapping[str, str], render: Callable[[Item], Json]
) -> Json:
    """A page by id with `next_page` added. `page` in the query stands for `after_id`."""
    if cursor := query.get("page"):
        after_id = cursor.removeprefix(CURSOR_PREFIX)
        if after_id == cursor or after_id not in items:
            raise ApiError(f"page: '{cursor}' is not a valid cursor")
        query = {**query, "after_id": after_id}
    page = page_by_id(items, query, render)
    continues = page["has_more"] and "before_id" not in query
    return {**page, "next_page": CURSOR_PREFIX + page["last_id"] if continues else None}
