"""A reply as a stream: its events, the pauses between them, and their frames in the real API's style."""

from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from itertools import cycle

import orjson

from msgconform.mock_server.api.rendering import message
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.blocks import Block
from msgconform.mock_server.model.reply import Reply

PAUSE = "pause"
"""The type of an event that is waited for, not sent."""
PING_SECONDS = 1.0
PING_FRAME = b'event: ping\ndata: {"type": "ping"}\n\n'
MAX_PADDING = 15
ENDINGS = [b" " * (byte % (MAX_PADDING + 1)) + b"}\n\n" for byte in range(256)]


def stream_events(reply: Reply) -> Iterable[Json]:
    yield {"type": "message_start", "message": message.opening_json(reply)}
    for index, block in enumerate(reply.blocks):
        yield {"type": "content_block_start", "index": index, "content_block": block.opening()}
        if index == 0:
            yield {"type": "ping"}
        for delta in block.deltas():
            yield {"type": "content_block_delta", "index": index, "delta": delta}
        yield {"type": "content_block_stop", "index": index}
    yield message.closing_event(reply)
    yield {"type": "message_stop"}


def with_pauses(events: Iterable[Json], blocks: Sequence[Block], tokens_per_second: float) -> Iterator[Json]:
    """Shares the time of each block among its deltas. Hidden thinking thus makes long gaps, with pings."""
    for event in events:
        if event["type"] == "content_block_start":
            block = blocks[event["index"]]
            deltas = sum(1 for _ in block.deltas())
            seconds = block.token_count / tokens_per_second / max(deltas, 1)
        elif event["type"] == "content_block_delta" or (event["type"] == "content_block_stop" and not deltas):
            yield from _gap(seconds)
        yield event


def _gap(seconds: float) -> Iterator[Json]:
    while seconds > PING_SECONDS:
        yield {"type": PAUSE, "seconds": PING_SECONDS}
        yield {"type": "ping"}
        seconds -= PING_SECONDS
    yield {"type": PAUSE, "seconds": seconds}


def sse_frames(events: Iterable[Json], padding_seed: str) -> Iterator[bytes | float]:
    """The real API pads each data line but a ping's with spaces before its last brace."""
    padding = cycle(blake2b(padding_seed.encode()).digest())
    for event in events:
        if (kind := event["type"]) == "ping":
            yield PING_FRAME
        elif kind == PAUSE:
            yield event["seconds"]
        else:
            yield b"event: %b\ndata: %b%b" % (kind.encode(), orjson.dumps(event)[:-1], ENDINGS[next(padding)])
