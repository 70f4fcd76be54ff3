"""Moves the bytes of one exchange: reads the body that the pipeline asks for, and sends its response."""

import asyncio
import io
from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from typing import NoReturn

from aiohttp import web
from aiohttp.http import HttpProcessingError, HttpVersion11

from msgconform.mock_server.api.body import too_large, undecodable
from msgconform.mock_server.api.exchange import CUT, Piece, Response
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.work import MAX_LIGHT_BYTES
from msgconform.mock_server.server.connections import Connection

MAX_HELD_BYTES = 1024 * 1024 * 1024
"""Of all the large bodies that are arriving, and all the requests that wait for a thread."""
MAX_BODY_SECONDS = 600
MAX_SILENT_SECONDS = 60
BYTES_PER_WRITE = 32 * 1024
POLL_SECONDS = 0.05
END = b""


class MemoryBudget:
    held = 0


class Transfer:
    def __init__(self, request: web.BaseRequest, budget: MemoryBudget) -> None:
        self._request = request
        self._budget = budget
        self._held = 0
        self.connection: Connection = request.protocol  # type: ignore[assignment]

    def hold(self, size: int) -> ApiError | None:
        """Raises this request's share of the budget to `size`. One request alone may exceed the budget."""
        if size > self._held:
            self._budget.held += size - self._held
            self._held = size
        if self._budget.held <= max(MAX_HELD_BYTES, self._held):
            return None
        error = ApiError(f"The mock is already receiving {MAX_HELD_BYTES >> 20} MiB of large requests.", 429)
        error.headers["retry-after"] = "1"
        return error

    def release(self) -> None:
        self._budget.held -= self._held
        self._held = 0

    async def read_body(self, max_bytes: int) -> bytes:
        content = self._request.content
        try:
            raw = content.read_nowait()
            if not content.at_eof():
                raw = await self._read_the_rest(raw, max_bytes)
        except TimeoutError:
            late = (
                f"The request body took over {MAX_BODY_SECONDS} seconds, or paused for {MAX_SILENT_SECONDS}."
            )
            raise _closing(ApiError(late, 408)) from None
        except (web.RequestPayloadError, HttpProcessingError, ConnectionError) as error:
            raise _closing(undecodable()) from error
        if len(raw) > max_bytes:
            raise too_large(max_bytes)
        return raw

    async def _read_the_rest(self, piece: bytes, max_bytes: int) -> bytes:
        content, now = self._request.content, asyncio.get_running_loop().time
        if (self._request.content_length or 0) > max_bytes:
            raise too_large(max_bytes)
        deadline = now() + MAX_BODY_SECONDS
        gathered = io.BytesIO()
        while True:
            gathered.write(piece)
            if gathered.tell() > MAX_LIGHT_BYTES and (refusal := self.hold(gathered.tell())):
                raise refusal
            if content.at_eof() or gathered.tell() > max_bytes:
                return gathered.getvalue()
            if self.connection.is_half_closed and not content.is_eof():
                raise ConnectionResetError
            async with asyncio.timeout_at(min(now() + MAX_SILENT_SECONDS, deadline)):
                piece = await content.readany()

    async def wait(self, seconds: float) -> None:
        """Raises `ConnectionError` soon after the client has left or the mock has begun to stop."""
        now = asyncio.get_running_loop().time
        end = now() + seconds
        while end - now() > POLL_SECONDS:
            await asyncio.sleep(POLL_SECONDS)
            if self.connection.has_left():
                self.hang_up()
        await asyncio.sleep(end - now())

    def hang_up(self) -> NoReturn:
        """What has been written still arrives."""
        if self.connection.transport is not None:
            self.connection.transport.close()
        raise ConnectionResetError

    async def send(self, response: Response) -> web.StreamResponse:
        """What needs only one write is left for aiohttp to send."""
        if isinstance(response.body, bytes):
            return web.Response(status=response.status, headers=response.headers, body=response.body)
        if isinstance(response.body, AsyncGenerator):
            return await self._relay(response, response.body)
        pieces = iter(response.body)
        data, after = _gather(pieces)
        if after is END:
            return self._unsized(web.Response(status=response.status, headers=response.headers, body=data))
        stream = await self._begin(response)
        now = asyncio.get_running_loop().time
        # Waiting until a running deadline keeps the many small delays of `sleep` from adding up.
        due = now()
        while not isinstance(after, bytes):
            await stream.write(data)
            self.connection.note_sending()
            if after is CUT:
                self.hang_up()
            due += after
            await self.wait(due - now())
            data, after = _gather(pieces)
        await stream.write_eof(data)
        return stream

    async def _relay(self, response: Response, chunks: AsyncGenerator[bytes, None]) -> web.StreamResponse:
        async with aclosing(chunks):
            stream = await self._begin(response)
            async for chunk in chunks:
                await stream.write(chunk)
        return stream

    async def _begin(self, response: Response) -> web.StreamResponse:
        stream = self._unsized(web.StreamResponse(status=response.status, headers=response.headers))
        await stream.prepare(self._request)
        return stream

    def _unsized(self, response: web.StreamResponse) -> web.StreamResponse:
        """HTTP/1.0 has no chunks, so there the end of the connection marks that of a stream."""
        if self._request.version >= HttpVersion11:
            response.enable_chunked_encoding()
        else:
            response.force_close()
        return response


def _gather(pieces: Iterator[Piece]) -> tuple[bytes, Piece]:
    """The bytes for one write, and what follows it: a pause, `CUT` or `END`."""
    ready: list[bytes] = []
    size = 0
    for piece in pieces:
        if not isinstance(piece, bytes):
            return b"".join(ready), piece
        ready.append(piece)
        if (size := size + len(piece)) >= BYTES_PER_WRITE:
            return b"".join(ready), 0.0  # Lets other clients in during a long reply.
    return b"".join(ready), END


def _closing(error: ApiError) -> ApiError:
    """aiohttp drops this connection, so the client must not send its next request on it."""
    error.headers["connection"] = "close"
    return error
