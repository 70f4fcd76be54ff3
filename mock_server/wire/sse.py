"""Events as server-sent event frames, byte for byte in the real API's style."""

from collections.abc import Iterable, Iterator
from hashlib import blake2b
from itertools import cycle, repeat
from operator import getitem, mod

import orjson

from msgconform.mock_server.core.blocks import Block, Text
from msgconform.mock_server.core.reply import Reply
from msgconform.mock_server.request import Json
from msgconform.mock_server.wire.events import delta_events, stream_events

PING_FRAME = b'event: ping\ndata: {"type": "ping"}\n\n'
MAX_PADDING = 15
PADDING_FOR_BYTE = [b" " * (byte % (MAX_PADDING + 1)) for byte in range(256)]
TEXT_DELTAS = "text deltas"
"""The type of an event that stands for all those of a block. Most frames are such, and share a template."""
TEXT_DELTA_FRAME = (
    b"event: content_block_delta\n"
    b'data: {"type":"content_block_delta","index":%d,"delta":{"type":"text_delta","text":%%b}%%b}\n\n'
)


def sse_frames(events: Iterable[Json], padding_seed: str) -> Iterator[bytes]:
    """The real API pads each data line but a ping's with spaces before its last brace."""
    paddings = map(getitem, repeat(PADDING_FOR_BYTE), cycle(blake2b(padding_seed.encode()).digest()))
    for event in events:
        if (kind := event["type"]) == "ping":
            yield PING_FRAME
        elif kind == TEXT_DELTAS:
            texts = zip(map(orjson.dumps, event["pieces"]), paddings, strict=False)
            yield from map(mod, repeat(TEXT_DELTA_FRAME % event["index"]), texts)
        else:
            yield b"event: %b\ndata: %b%b}\n\n" % (kind.encode(), orjson.dumps(event)[:-1], next(paddings))


def reply_frames(reply: Reply) -> Iterator[bytes]:
    return sse_frames(stream_events(reply, _deltas), padding_seed=reply.id)


def _deltas(index: int, block: Block) -> Iterable[Json]:
    if isinstance(block, Text) and not block.citations:
        return [{"type": TEXT_DELTAS, "index": index, "pieces": block.pieces()}]
    return delta_events(index, block)
