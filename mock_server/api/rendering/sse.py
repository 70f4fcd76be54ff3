"""Events as server-sent event frames, byte for byte in the real API's style."""

from collections.abc import Iterable, Iterator
from hashlib import blake2b
from itertools import chain, cycle, islice, repeat
from operator import getitem

import orjson

from msgconform.mock_server.api.rendering.events import delta_events, stream_events
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.blocks import Block, Text
from msgconform.mock_server.model.reply import Reply

PING_FRAME = b'event: ping\ndata: {"type": "ping"}\n\n'
MAX_PADDING = 15
ENDINGS = [b" " * (byte % (MAX_PADDING + 1)) + b"}\n\n" for byte in range(256)]
TEXT_DELTAS = "text deltas"
"""The type of an event that stands for a run of them. Most frames are such, and they are made in bulk."""
TEXT_DELTAS_A_RUN = 32
TEXT_DELTA_START = (
    b"event: content_block_delta\n"
    b'data: {"type":"content_block_delta","index":%d,"delta":{"type":"text_delta","text":'
)


def sse_frames(events: Iterable[Json], padding_seed: str) -> Iterator[bytes]:
    """The real API pads each data line but a ping's with spaces before its last brace."""
    endings = map(getitem, repeat(ENDINGS), cycle(blake2b(padding_seed.encode()).digest()))
    for event in events:
        if (kind := event["type"]) == "ping":
            yield PING_FRAME
        elif kind == TEXT_DELTAS:
            # An indented list has each string on a line of its own.
            texts = orjson.dumps(event["pieces"], option=orjson.OPT_INDENT_2)[4:-2].split(b",\n  ")
            start = TEXT_DELTA_START % event["index"]
            yield b"".join(chain.from_iterable(zip(repeat(start), texts, repeat(b"}"), endings)))
        else:
            yield b"event: %b\ndata: %b%b" % (kind.encode(), orjson.dumps(event)[:-1], next(endings))


def reply_frames(reply: Reply) -> Iterator[bytes]:
    """An item may hold several frames."""
    return sse_frames(stream_events(reply, _deltas), padding_seed=reply.id)


def _deltas(index: int, block: Block) -> Iterator[Json]:
    if not isinstance(block, Text) or block.citations:
        yield from delta_events(index, block)
        return
    pieces = block.pieces()
    while run := list(islice(pieces, TEXT_DELTAS_A_RUN)):
        yield {"type": TEXT_DELTAS, "index": index, "pieces": run}
