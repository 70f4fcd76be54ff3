"""A reply as one JSON message."""

from msgconform.mock_server.core.reply import Reply, Usage
from msgconform.mock_server.request import Json


def message_json(reply: Reply) -> Json:
    return {
        "model": reply.model,
        "id": reply.id,
        "type": "message",
        "role": "assistant",
        "content": [block.whole() for block in reply.blocks],
        **ending_json(reply),
        "diagnostics": None,
        "usage": _usage_json(reply.usage),
    }


def ending_json(reply: Reply) -> Json:
    """The fields that a stream can only give at its end."""
    return {
        "stop_reason": reply.stop_reason,
        "stop_sequence": reply.stop_sequence,
        "stop_details": None,
        "container": None,
    }


def _usage_json(usage: Usage) -> Json:
    return {
        "input_tokens": usage.input_tokens,
        "cache_creation_input_tokens": usage.cache_write_5m_tokens + usage.cache_write_1h_tokens,
        "cache_read_input_tokens": usage.cache_read_tokens,
        "cache_creation": {
            "ephemeral_5m_input_tokens": usage.cache_write_5m_tokens,
            "ephemeral_1h_input_tokens": usage.cache_write_1h_tokens,
        },
        "output_tokens": usage.output_tokens,
        "output_tokens_details": {"thinking_tokens": usage.thinking_tokens},
        "service_tier": usage.service_tier,
        "inference_geo": usage.inference_geo,
    }
