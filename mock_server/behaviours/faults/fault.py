"""What a fault is (a name, and what it does at the stages of an exchange), and what faults share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from msgconform.mock_server.api.exchange import Stages
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request, as_blocks

IMPLIED_TOKENS_PER_SECOND = 100.0


@dataclass(eq=False)
class Fault(Stages):
    slug: str
    when: str
    effect: str
    """With `when`, its row in docs/reference/faults.md."""
    needs_pace: bool = False
    """It would not show in a reply that takes no time."""


def pace_for(faults: Iterable[Fault], tokens_per_second: float | None) -> float | None:
    needs_pace = any(fault.needs_pace for fault in faults)
    return tokens_per_second or (IMPLIED_TOKENS_PER_SECOND if needs_pace else None)


class ForeignError(ApiError):
    """Its body is not the one that the API would send."""

    def __init__(self, status: int, body: Json) -> None:
        super().__init__("", status)
        self._body = body

    @property
    def should_retry(self) -> bool:
        return self.status >= 500

    def envelope(self, request_id: str | None) -> Json:
        return {**self._body, "request_id": request_id} if "type" in self._body else self._body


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
