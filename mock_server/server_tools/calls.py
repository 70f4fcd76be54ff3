"""What every simulated tool receives, and how it fails."""

from dataclasses import dataclass

from msgconform.mock_server.request import Json
from msgconform.mock_server.tiny_model.context import Context
from msgconform.mock_server.tiny_model.dice import Dice

MAX_ARGUMENT_CHARS = 4000


class ToolError(Exception):
    """Its message is the `error_code` of the result. The reply itself succeeds."""


@dataclass(frozen=True)
class ServerCall:
    block: Json
    declaration: Json
    context: Context

    def argument(self, *names: str) -> str:
        """A call that a paused turn sends back may hold any input."""
        for name in names:
            if isinstance(value := self.block["input"].get(name), str) and value.strip():
                return value[:MAX_ARGUMENT_CHARS]
        raise ToolError("invalid_tool_input")

    def dice(self, topic: str) -> Dice:
        """The same topic gives the same content in every request."""
        return Dice(f"{self.context.seed}:{topic}".encode())
