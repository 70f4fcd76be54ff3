"""A reply as the events of a stream."""

from collections.abc import Iterator

from msgconform.mock_server.core.reply import Reply
from msgconform.mock_server.request import Json
from msgconform.mock_server.wire import message


def stream_events(reply: Reply) -> Iterator[Json]:
    yield {"type": "message_start", "message": _opening_message(reply)}
    for index, block in enumerate(reply.blocks):
        yield {"type": "content_block_start", "index": index, "content_block": block.opening()}
        if index == 0:
            yield {"type": "ping"}
        for delta in block.deltas():
            yield {"type": "content_block_delta", "index": index, "delta": delta}
        yield {"type": "content_block_stop", "index": index}
    usage = {**message.input_json(reply.usage.input), **message.totals_json(reply.usage)}
    del usage["cache_creation"]
    yield {
        "type": "message_delta",
        "delta": message.ending_json(reply),
        "usage": usage,
        **message.edits_json(reply),
    }
    yield {"type": "message_stop"}


def _opening_message(reply: Reply) -> Json:
    usage = reply.usage
    return {
        **message.heading_json(reply),
        "content": [],
        **dict.fromkeys(message.ending_json(reply)),
        **message.remarks_json(reply),
        "usage": {
            **message.input_json(usage.opening_input),
            "output_tokens": min(1, usage.output_tokens),
            **message.service_json(usage),
        },
    }
