"""Ways to derive an altered request from a valid one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from msgconform.mock_server.core.request import Json, Request, as_blocks


def with_fields(request: Request, **fields: Any) -> Request:
    return replace(request, body={**request.body, **fields})


def without_fields(request: Request, *names: str) -> Request:
    return replace(request, body=without_keys(request.body, *names))


def without_keys(value: Json, *names: str) -> Json:
    return {name: member for name, member in value.items() if name not in names}


def with_blocks(request: Request, alter: Callable[[Json], Json | None]) -> Request:
    """Alters each block of each message. A block for which `alter` gives None is dropped."""
    return request.with_messages(
        [
            {**message, "content": list(filter(None, map(alter, as_blocks(message.get("content")))))}
            for message in request.body["messages"]
        ]
    )
