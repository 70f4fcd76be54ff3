"""Lets a stream take the time that generating it would."""

import asyncio
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from aiohttp import web

from msgconform.mock_server.core.blocks import Block
from msgconform.mock_server.endpoints.responses import FRAMES_PER_WRITE, STREAM_HEADERS
from msgconform.mock_server.request import Json
from msgconform.mock_server.wire.sse import sse_frames

PAUSE = "pause"
"""The type of an event that is waited for, not sent."""
PING_SECONDS = 1.0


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


def frames_and_pauses(events: Sequence[Json], padding_seed: str) -> Iterator[bytes | float]:
    frames = sse_frames((event for event in events if event["type"] != PAUSE), padding_seed)
    for event in events:
        yield event["seconds"] if event["type"] == PAUSE else next(frames)


async def paced_response(http: web.Request, frames: Iterable[bytes | float]) -> web.StreamResponse:
    response = web.StreamResponse(headers=STREAM_HEADERS)
    now = asyncio.get_running_loop().time
    # Waiting until a running deadline keeps the many small delays of `sleep` from adding up.
    due = now()
    ready: list[bytes] = []
    with suppress(ConnectionError):
        await response.prepare(http)
        for frame in frames:
            if isinstance(frame, bytes):
                ready.append(frame)
                if len(ready) < FRAMES_PER_WRITE:
                    continue
            else:
                due += frame
            await response.write(b"".join(ready))
            ready.clear()
            await asyncio.sleep(due - now())
        await response.write_eof(b"".join(ready))
    return response
