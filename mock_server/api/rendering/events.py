"""A reply as the events of a stream."""

from collections.abc import Callable, Iterable, Iterator

from msgconform.mock_server.api.rendering import message
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.blocks import Block
from msgconform.mock_server.model.reply import Reply


def delta_events(index: int, block: Block) -> Iterable[Json]:
    return ({"type": "content_block_delta", "index": index, "delta": delta} for delta in block.deltas())


def stream_events(
    reply: Reply, deltas: Callable[[int, Block], Iterable[Json]] = delta_events
) -> Iterator[Json]:
    yield {"type": "message_start", "message": message.opening_json(reply)}
    for index, block in enumerate(reply.blocks):
        yield {"type": "content_block_start", "index": index, "content_block": block.opening()}
        if index == 0:
            yield {"type": "ping"}
        yield from deltas(index, block)
        yield {"type": "content_block_stop", "index": index}
    yield message.closing_event(reply)
    yield {"type": "message_stop"}
