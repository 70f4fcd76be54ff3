"""Paging by id, with `limit`, `after_id` and `before_id`."""

import re
from collections.abc import Mapping, Sequence

from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.request import Json

DEFAULT_LIMIT = 20
MAX_LIMIT = 1000


def page_by_id(items: Sequence[Json], query: Mapping[str, str]) -> Json:
    limit = _limit(query)
    if "before_id" in query and "after_id" in query:
        raise ApiError("before_id: cannot be used together with after_id")
    if "before_id" in query:
        candidates = items[: _position(items, "before_id", query)]
        page = candidates[-limit:]
    else:
        candidates = items[_position(items, "after_id", query) + 1 :] if "after_id" in query else items
        page = candidates[:limit]
    return {
        "data": page,
        "has_more": len(candidates) > limit,
        "first_id": page[0]["id"] if page else None,
        "last_id": page[-1]["id"] if page else None,
    }


def _limit(query: Mapping[str, str]) -> int:
    text = query.get("limit", str(DEFAULT_LIMIT))
    if not re.fullmatch(r"-?[0-9]{1,18}", text):
        raise ApiError("limit: Input should be a valid integer")
    limit = int(text)
    if limit < 1:
        raise ApiError("limit: Input should be greater than or equal to 1")
    if limit > MAX_LIMIT:
        raise ApiError(f"limit: Input should be less than or equal to {MAX_LIMIT}")
    return limit


def _position(items: Sequence[Json], cursor: str, query: Mapping[str, str]) -> int:
    for position, item in enumerate(items):
        if item["id"] == query[cursor]:
            return position
    raise ApiError(f"{cursor}: '{query[cursor]}' is not in this list")
