"""Builds the message that a stream stands for. On a legal stream it equals the official SDK's."""

from msgconform.harness.wire.events import is_call
from msgconform.harness.wire.stream import Block, Stream
from msgconform.harness.wire.values import Json, as_list, as_object, as_text, parse_object, type_of

_STOP_FIELDS = ("stop_reason", "stop_sequence", "stop_details")
# Other usage fields are defined only in message_start, and clients drop them from a delta.
_RUNNING_USAGE = (
    "input_tokens",
    "output_tokens",
    "cache_creation_input_tokens",
    "cache_read_input_tokens",
    "server_tool_use",
    "output_tokens_details",
    "iterations",
)


def accumulate(stream: Stream) -> Json:
    message = dict(stream.opening)
    blocks = [_finish(block) for block in stream.blocks if block.type and not block.is_withdrawn]
    message["content"] = [*as_list(message.get("content")), *blocks]
    message["usage"] = usage = dict(as_object(message.get("usage")))
    for event in stream.message_deltas:
        delta, counts = event.part("delta"), event.part("usage")
        message |= {key: delta.get(key) for key in _STOP_FIELDS if key in delta or key in message}
        if delta.get("container") is not None:
            message["container"] = delta["container"]
        usage |= {key: counts[key] for key in _RUNNING_USAGE if counts.get(key) is not None}
    return message


def _finish(block: Block) -> Json:
    content = {**block.opening, "type": block.type}
    if block.type == "text":
        content["text"] = as_text(content.get("text")) + block.joined("text_delta")
        if citations := block.payloads("citations_delta"):
            content["citations"] = as_list(content.get("citations")) + citations
    elif block.type == "thinking":
        content["thinking"] = as_text(content.get("thinking")) + block.joined("thinking_delta")
        content["signature"] = [content.get("signature"), *block.payloads("signature_delta")][-1]
    elif is_call(block.type):
        # Input that does not parse is not guessed at, as the SDKs do: the start's value stays.
        streamed = parse_object(block.joined("input_json_delta"))
        content["input"] = content.get("input", {}) if streamed is None else streamed
    elif block.type == "compaction":
        for delta in (event.part("delta") for event in block.deltas):
            if type_of(delta) == "compaction_delta":
                content |= {**delta, "type": block.type}
    return content
