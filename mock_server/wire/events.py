"""A reply as the events of a stream."""

from collections.abc import Iterator

from msgconform.mock_server.core.reply import Reply
from msgconform.mock_server.request import Json
from msgconform.mock_server.wire.message import ending_json, message_json

USAGE_ONLY_AT_START = ("cache_creation", "service_tier", "inference_geo")


def stream_events(reply: Reply) -> Iterator[Json]:
    message, ending = message_json(reply), ending_json(reply)
    usage = message["usage"]
    opening_usage = {**usage, "output_tokens": min(1, usage["output_tokens"])}
    del opening_usage["output_tokens_details"]
    yield {
        "type": "message_start",
        "message": {**message, "content": [], **dict.fromkeys(ending), "usage": opening_usage},
    }
    for index, block in enumerate(reply.blocks):
        yield {"type": "content_block_start", "index": index, "content_block": block.opening()}
        if index == 0:
            yield {"type": "ping"}
        for delta in block.deltas():
            yield {"type": "content_block_delta", "index": index, "delta": delta}
        yield {"type": "content_block_stop", "index": index}
    closing_usage = {name: value for name, value in usage.items() if name not in USAGE_ONLY_AT_START}
    yield {"type": "message_delta", "delta": ending, "usage": closing_usage}
    yield {"type": "message_stop"}
