"""What every simulated tool receives, and how it fails."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.context import Context
from msgconform.mock_server.model.seeded_random import SeededRandom

MAX_ARGUMENT_CHARS = 4000

Prepared = TypeVar("Prepared")


class ToolError(Exception):
    """Its message is the `error_code` of the result. The reply itself succeeds."""


@dataclass(frozen=True)
class ServerCall:
    block: Json
    declaration: Json
    context: Context
    ids: IdSource
    shared: dict[str, Any]
    """Between the calls of one tool in one reply."""

    def once(self, name: str, prepare: Callable[[], Prepared]) -> Prepared:
        """For work that grows with the request, which many calls would multiply."""
        if name not in self.shared:
            self.shared[name] = prepare()
        prepared: Prepared = self.shared[name]
        return prepared

    def argument(self, *names: str) -> str:
        """A call that a paused turn sends back may hold any input."""
        for name in names:
            if isinstance(value := self.block["input"].get(name), str) and value.strip():
                return value[:MAX_ARGUMENT_CHARS]
        raise ToolError("invalid_tool_input")

    def rng(self, topic: str) -> SeededRandom:
        """The same topic gives the same content in every request."""
        return SeededRandom(f"{self.context.seed}:{topic}".encode())
