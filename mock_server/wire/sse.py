"""Events as server-sent event frames, byte for byte in the real API's style."""

from collections.abc import Iterable, Iterator
from hashlib import blake2b
from itertools import cycle

import orjson

from msgconform.mock_server.request import Json

PING_FRAME = b'event: ping\ndata: {"type": "ping"}\n\n'
MAX_PADDING = 15


def sse_frames(events: Iterable[Json], padding_seed: str) -> Iterator[bytes]:
    """The real API pads each data line but a ping's with spaces before its last brace."""
    noise = cycle(blake2b(padding_seed.encode()).digest())
    for event in events:
        if event["type"] == "ping":
            yield PING_FRAME
        else:
            padding = b" " * (next(noise) % (MAX_PADDING + 1))
            yield b"event: %b\ndata: %b%b}\n\n" % (event["type"].encode(), orjson.dumps(event)[:-1], padding)
