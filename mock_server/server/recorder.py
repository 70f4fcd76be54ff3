"""Passes a request to the upstream and its answer back as it comes, and writes both down."""

import asyncio
import os
import re
import threading
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import aiohttp

from msgconform._common import recording
from msgconform._common.errors import MsgconformError
from msgconform._common.masking import Masker
from msgconform._common.recording import MAX_LINE_CHARS
from msgconform._common.recording_writer import RecordingWriter
from msgconform.mock_server.api.exchange import Exchange, Response
from msgconform.mock_server.behaviours.replay.layer import warn
from msgconform.mock_server.behaviours.replay.redaction import end_to_end, redacted_request, redacted_response
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.work import Forward, Work, load_of_bytes
from msgconform.mock_server.server.upstream import Upstream, cause_of
from msgconform.mock_server.server.workers import Client, Workers

LINGER_SECONDS = 1.0
_LAST_EVENT = re.compile(rb'(?:^|[\r\n])(?:event: ?|data: ?\{ ?"type": ?")(?:message_stop|error)\b')
_LONGEST_LAST_EVENT_START = 32


class Recorder:
    """An exchange is on disk before its client can see its end, so an interruption loses none."""

    def __init__(self, upstream: str, file: str | os.PathLike[str]) -> None:
        self._upstream = Upstream(upstream)
        self._writer = RecordingWriter(Path(file).expanduser(), warn)
        self._lock = threading.Lock()
        self.secrets = self._upstream.secrets
        self.close = self._upstream.close

    async def relay(self, exchange: Exchange, forward: Forward, workers: Workers) -> Response:
        try:
            answer = await self._upstream.send(forward.request)
        except ApiError as error:
            raise ApiError(forward.masker.text(error.message), error.status) from None

        async def record(body: bytes) -> None:
            await workers.run(self._record(exchange, forward, answer, body), Client())

        if answer.content_type == "text/event-stream":
            chunks = _relayed(
                answer, record, partial(_warn, exchange, forward.masker), forward.outlives_client
            )
            await anext(chunks)  # From here on, closing it closes the upstream's answer.
            return Response(answer.status, end_to_end(answer.headers), chunks)
        async with answer:
            try:
                body = b"".join([chunk async for chunk in _bounded(answer)])
            except (aiohttp.ClientError, TimeoutError) as error:
                raise ApiError(f"The upstream's answer broke off: {cause_of(error)}", 502) from None
        await record(body)
        return Response(answer.status, end_to_end(answer.headers), body)

    def _record(
        self, exchange: Exchange, forward: Forward, answer: aiohttp.ClientResponse, body: bytes
    ) -> Work[None]:
        request, masker = forward.request, forward.masker
        yield load_of_bytes(len(request.body or b"") + len(body))
        response = recording.Response(answer.status, end_to_end(answer.headers), body)
        exchange.entry.keep_reply(body)
        try:
            masked = redacted_request(request, masker), redacted_response(response, masker)
            with self._lock:
                self._writer.write(*masked)
            exchange.entry.gist = "recorded"
        except MsgconformError as error:
            # The client has paid for this answer, so it still gets it.
            _warn(exchange, masker, str(error))


async def _relayed(
    answer: aiohttp.ClientResponse,
    record: Callable[[bytes], Awaitable[None]],
    give_up: Callable[[str], None],
    outlives_client: bool,
) -> AsyncGenerator[bytes, None]:
    """An empty chunk, and then the stream as it comes. Its last event waits until all is recorded."""
    body, sent = bytearray(), 0
    async with answer:
        try:
            yield b""
            async for chunk in (chunks := _bounded(answer)):
                body += chunk
                if _LAST_EVENT.search(body, max(0, sent - _LONGEST_LAST_EVENT_START)):
                    await _read_the_rest(chunks, body)
                    break
                yield chunk
                sent = len(body)
        except GeneratorExit:
            give_up("the stream broke off (the client left)")
            if outlives_client:
                with suppress(aiohttp.ClientError, TimeoutError):
                    async for _ in answer.content.iter_any():
                        pass
            raise
        except (aiohttp.ClientError, ApiError, TimeoutError, ConnectionError) as error:
            give_up(
                f"the stream broke off ({error.message if isinstance(error, ApiError) else cause_of(error)})"
            )
            raise ConnectionResetError from None
    await record(bytes(body))
    yield bytes(body[sent:])


async def _bounded(answer: aiohttp.ClientResponse) -> AsyncIterator[bytes]:
    size = 0
    async for chunk in answer.content.iter_any():
        if (size := size + len(chunk)) > MAX_LINE_CHARS:
            raise ApiError(f"The upstream's answer is over {MAX_LINE_CHARS >> 20} MiB.", 502)
        yield chunk


async def _read_the_rest(chunks: AsyncIterator[bytes], body: bytearray) -> None:
    """Some servers hold the connection open after the last event, or close it rudely."""
    with suppress(TimeoutError, aiohttp.ClientError):
        async with asyncio.timeout(LINGER_SECONDS):
            async for chunk in chunks:
                body += chunk


def _warn(exchange: Exchange, masker: Masker, cause: str) -> None:
    warn(masker.text(f"{exchange.method} {exchange.url.path} is not recorded: {cause}"))
