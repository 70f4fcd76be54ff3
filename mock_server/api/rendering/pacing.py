"""Lets a response take the time that generating it would, or break off."""

import asyncio
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import tee
from typing import NoReturn

from aiohttp import web

from msgconform.mock_server.api.rendering.sse import sse_frames
from msgconform.mock_server.api.routes.responses import STREAM_HEADERS
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.blocks import Block
from msgconform.mock_server.state.mock_state import STATE

PAUSE = "pause"
"""The type of an event that is waited for, not sent."""
PING_SECONDS = 1.0
CUT = None
"""Among the pieces of a response, where its connection breaks."""
POLL_SECONDS = 0.05
FRAMES_PER_WRITE = 64

Piece = bytes | float | None
"""Bytes to send, seconds to wait, or `CUT`."""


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


def frames_and_pauses(events: Iterable[Json], padding_seed: str) -> Iterator[bytes | float]:
    events, sent = tee(events)
    frames = sse_frames((event for event in sent if event["type"] != PAUSE), padding_seed)
    for event in events:
        yield event["seconds"] if event["type"] == PAUSE else next(frames)


async def paced_response(
    http: web.Request, pieces: Iterable[Piece], response: web.StreamResponse | None = None
) -> web.StreamResponse:
    """By default, the response is an event stream."""
    response = web.StreamResponse(headers=STREAM_HEADERS) if response is None else response
    now = asyncio.get_running_loop().time
    # Waiting until a running deadline keeps the many small delays of `sleep` from adding up.
    due = now()
    ready: list[bytes] = []
    with suppress(ConnectionError):
        await response.prepare(http)
        for piece in pieces:
            if isinstance(piece, bytes):
                ready.append(piece)
                if len(ready) < FRAMES_PER_WRITE:
                    continue
            await response.write(b"".join(ready))
            ready.clear()
            if piece is CUT:
                hang_up(http)
            due += 0 if isinstance(piece, bytes) else piece
            await wait(http, due - now())
        await response.write_eof(b"".join(ready))
    return response


async def wait(http: web.Request, seconds: float) -> None:
    """Raises `ConnectionError` soon after the client has left or the mock has begun to stop."""
    now = asyncio.get_running_loop().time
    end = now() + seconds
    while end - now() > POLL_SECONDS:
        await asyncio.sleep(POLL_SECONDS)
        if http.transport is None or http.app[STATE].is_stopping:
            hang_up(http)
    await asyncio.sleep(end - now())


def hang_up(http: web.Request) -> NoReturn:
    """What has been written still arrives."""
    if http.transport is not None:
        http.transport.close()
    raise ConnectionResetError
