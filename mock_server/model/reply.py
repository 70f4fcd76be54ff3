"""A finished reply, before it is rendered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.blocks import Block


@dataclass(slots=True)
class InputUsage:
    uncached: int
    cache_read: int = 0
    cache_write_5m: int = 0
    cache_write_1h: int = 0


@dataclass(slots=True)
class Iteration:
    """One run of the model, in a reply that may compact its conversation."""

    kind: str
    input: InputUsage
    output_tokens: int


@dataclass(slots=True)
class Usage:
    opening_input: InputUsage
    """Known when the reply begins. Work on the server changes it."""
    input: InputUsage
    output_tokens: int
    thinking_tokens: int
    inference_geo: str
    service_tier: str
    speed: str | None
    server_requests: Mapping[str, int] | None
    iterations: Sequence[Iteration]


@dataclass(slots=True)
class Reply:
    id: str
    model: str
    blocks: Sequence[Block]
    stop_reason: str
    stop_sequence: str | None
    stop_details: Json | None
    container: Json | None
    usage: Usage
    applied_edits: Sequence[Json] | None = None
    input_transformations: Sequence[Json] | None = None
    diagnostics: Json | None = None
