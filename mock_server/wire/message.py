"""A reply as one JSON message."""

from msgconform.mock_server.core.reply import InputUsage, Reply, Usage
from msgconform.mock_server.request import Json


def message_json(reply: Reply) -> Json:
    return {
        **heading_json(reply),
        "content": [block.whole() for block in reply.blocks],
        **ending_json(reply),
        **remarks_json(reply),
        "usage": {**input_json(reply.usage.input), **totals_json(reply.usage), **service_json(reply.usage)},
        **edits_json(reply),
    }


def heading_json(reply: Reply) -> Json:
    return {"model": reply.model, "id": reply.id, "type": "message", "role": "assistant"}


def ending_json(reply: Reply) -> Json:
    """The fields that a stream can only give at its end."""
    return {
        "stop_reason": reply.stop_reason,
        "stop_sequence": reply.stop_sequence,
        "stop_details": reply.stop_details,
        "container": reply.container,
    }


def remarks_json(reply: Reply) -> Json:
    """What the API says about the request."""
    return {"diagnostics": reply.diagnostics, **_present(input_transformations=reply.input_transformations)}


def edits_json(reply: Reply) -> Json:
    return (
        {} if reply.applied_edits is None else {"context_management": {"applied_edits": reply.applied_edits}}
    )


def input_json(usage: InputUsage) -> Json:
    return {
        "input_tokens": usage.uncached,
        "cache_creation_input_tokens": usage.cache_write_5m + usage.cache_write_1h,
        "cache_read_input_tokens": usage.cache_read,
        "cache_creation": {
            "ephemeral_5m_input_tokens": usage.cache_write_5m,
            "ephemeral_1h_input_tokens": usage.cache_write_1h,
        },
    }


def totals_json(usage: Usage) -> Json:
    iterations = [
        {**input_json(iteration.input), "output_tokens": iteration.output_tokens, "type": iteration.kind}
        for iteration in usage.iterations
    ]
    return {
        "output_tokens": usage.output_tokens,
        "output_tokens_details": {"thinking_tokens": usage.thinking_tokens},
        **_present(server_tool_use=usage.server_requests, iterations=iterations or None),
    }


def service_json(usage: Usage) -> Json:
    return _present(service_tier=usage.service_tier, inference_geo=usage.inference_geo, speed=usage.speed)


def _present(**fields: object) -> Json:
    return {name: value for name, value in fields.items() if value is not None}
