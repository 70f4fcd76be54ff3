"""A finished reply, before it is rendered."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgconform.mock_server.core.blocks import Block


@dataclass(frozen=True)
class Usage:
    input_tokens: int
    output_tokens: int
    inference_geo: str
    cache_read_tokens: int = 0
    cache_write_5m_tokens: int = 0
    cache_write_1h_tokens: int = 0
    thinking_tokens: int = 0
    service_tier: str = "standard"


@dataclass(frozen=True)
class Reply:
    id: str
    model: str
    blocks: Sequence[Block]
    stop_reason: str
    stop_sequence: str | None
    usage: Usage
