"""A reply as one JSON message, and as the two parts of one that open and close a stream."""

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.reply import InputUsage, Reply, Usage

NO_ENDING = dict.fromkeys(("stop_reason", "stop_sequence", "stop_details", "container"))


def message_json(reply: Reply) -> Json:
    usage = _input(reply.usage.input)
    _add_totals(usage, reply.usage)
    message = _message(reply, [block.whole() for block in reply.blocks], _ending(reply), usage)
    return _with_edits(message, reply)


def opening_json(reply: Reply) -> Json:
    usage = _input(reply.usage.opening_input)
    usage["output_tokens"] = min(1, reply.usage.output_tokens)
    return _message(reply, [], NO_ENDING, usage)


def closing_event(reply: Reply) -> Json:
    usage = _input(reply.usage.input)
    del usage["cache_creation"]
    _add_totals(usage, reply.usage)
    return _with_edits({"type": "message_delta", "delta": _ending(reply), "usage": usage}, reply)


def _message(reply: Reply, content: list[Json], ending: Json, usage: Json) -> Json:
    usage["service_tier"], usage["inference_geo"] = reply.usage.service_tier, reply.usage.inference_geo
    if reply.usage.speed is not None:
        usage["speed"] = reply.usage.speed
    message = {
        "model": reply.model,
        "id": reply.id,
        "type": "message",
        "role": "assistant",
        "content": content,
        **ending,
    }
    message["diagnostics"] = reply.diagnostics
    if reply.input_transformations is not None:
        message["input_transformations"] = reply.input_transformations
    message["usage"] = usage
    return message


def _ending(reply: Reply) -> Json:
    """The fields that a stream can only give at its end."""
    return {
        "stop_reason": reply.stop_reason,
        "stop_sequence": reply.stop_sequence,
        "stop_details": reply.stop_details,
        "container": reply.container,
    }


def _with_edits(holder: Json, reply: Reply) -> Json:
    if reply.applied_edits is not None:
        holder["context_management"] = {"applied_edits": reply.applied_edits}
    return holder


def _input(usage: InputUsage) -> Json:
    return {
        "input_tokens": usage.uncached,
        "cache_creation_input_tokens": usage.cache_write_5m + usage.cache_write_1h,
        "cache_read_input_tokens": usage.cache_read,
        "cache_creation": {
            "ephemeral_5m_input_tokens": usage.cache_write_5m,
            "ephemeral_1h_input_tokens": usage.cache_write_1h,
        },
    }


def _add_totals(fields: Json, usage: Usage) -> None:
    fields["output_tokens"] = usage.output_tokens
    fields["output_tokens_details"] = {"thinking_tokens": usage.thinking_tokens}
    if usage.server_requests is not None:
        fields["server_tool_use"] = usage.server_requests
    if usage.iterations:
        fields["iterations"] = [
            {**_input(iteration.input), "output_tokens": iteration.output_tokens, "type": iteration.kind}
            for iteration in usage.iterations
        ]
