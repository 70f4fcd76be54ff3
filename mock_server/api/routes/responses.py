"""Turns JSON values and SSE frames into HTTP responses."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

import orjson
from aiohttp import web

SERVER_NAME = "msgconform-mock"
ITEMS_PER_WRITE = 8
STREAM_HEADERS = {"content-type": "text/event-stream; charset=utf-8", "cache-control": "no-cache"}


def json_response(value: object, status: int = 200) -> web.Response:
    return web.Response(body=orjson.dumps(value), status=status, content_type="application/json")


async def stream_response(http: web.Request, frames: Iterable[bytes]) -> web.StreamResponse:
    response = web.StreamResponse(headers=STREAM_HEADERS)
    remaining = iter(frames)
    # A client may hang up at any point of a stream.
    with suppress(ConnectionError):
        await response.prepare(http)
        while len(batch := list(islice(remaining, ITEMS_PER_WRITE))) == ITEMS_PER_WRITE:
            await response.write(b"".join(batch))
            await asyncio.sleep(0)  # Lets other clients in during a long reply.
        await response.write_eof(b"".join(batch))
    return response
