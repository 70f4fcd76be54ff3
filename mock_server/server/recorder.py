"""Passes a request to the upstream and its answer back as it comes, and writes both down."""

import asyncio
import re
import threading
from collections.abc import AsyncIterator
from contextlib import suppress

import aiohttp
from aiohttp import web

from msgconform._common.errors import MsgconformError
from msgconform._common.masking import Masker
from msgconform._common.recording import MAX_LINE_CHARS, Request, Response
from msgconform._common.recording_writer import RecordingWriter
from msgconform._common.text import printable
from msgconform.mock_server.behaviours.replay.redaction import redacted_request, redacted_response
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.server.upstream import Upstream, cause_of, end_to_end
from msgconform.mock_server.server.workers import expect_bytes
from msgconform.mock_server.state.mock_state import ENTRY, RESPONSE_HEADERS, STATE, logger

LINGER_SECONDS = 1.0
_LAST_EVENT = re.compile(rb'(?:^|[\r\n])(?:event: ?|data: ?\{ ?"type": ?")(?:message_stop|error)\b')
_LONGEST_LAST_EVENT_START = 32


class Recorder:
    """An exchange is on disk before its client can see its end, so an interruption loses none."""

    def __init__(self, upstream: Upstream, writer: RecordingWriter) -> None:
        self._upstream = upstream
        self._writer = writer
        self._lock = threading.Lock()
        self.secrets = upstream.secrets

    async def relay(self, http: web.Request, request: Request, masker: Masker) -> web.StreamResponse:
        try:
            answer = await self._upstream.send(request)
        except ApiError as error:
            raise ApiError(masker.text(error.message), error.status) from None
        async with answer:
            if answer.content_type == "text/event-stream":
                return await self._relay_stream(http, request, answer, masker)
            try:
                body = b"".join([chunk async for chunk in _bounded(answer)])
            except (aiohttp.ClientError, TimeoutError) as error:
                raise ApiError(f"The upstream's answer broke off: {cause_of(error)}", 502) from None
            await http.app[STATE].workers.run(self._record, http, request, answer, body, masker)
            return web.Response(status=answer.status, headers=_headers_for(http, answer), body=body)

    async def _relay_stream(
        self, http: web.Request, request: Request, answer: aiohttp.ClientResponse, masker: Masker
    ) -> web.StreamResponse:
        response = web.StreamResponse(status=answer.status, headers=_headers_for(http, answer))
        body, sent = bytearray(), 0
        try:
            await response.prepare(http)
            async for chunk in (chunks := _bounded(answer)):
                body += chunk
                if _LAST_EVENT.search(body, max(0, sent - _LONGEST_LAST_EVENT_START)):
                    await _read_the_rest(chunks, body)
                    break
                await response.write(chunk)
                sent = len(body)
        except (aiohttp.ClientError, ApiError, TimeoutError, ConnectionError) as error:
            cause = error.message if isinstance(error, ApiError) else cause_of(error)
            _warn(http, f"the stream broke off ({cause})", masker)
            if http.transport:
                http.transport.close()
            return response
        await http.app[STATE].workers.run(self._record, http, request, answer, bytes(body), masker)
        with suppress(ConnectionError):
            await response.write_eof(bytes(body[sent:]))
        return response

    def _record(
        self, http: web.Request, request: Request, answer: aiohttp.ClientResponse, body: bytes, masker: Masker
    ) -> None:
        expect_bytes(len(request.body or b"") + len(body))
        response = Response(answer.status, end_to_end(answer.headers), body)
        http[ENTRY].keep_reply(body)
        try:
            masked = redacted_request(request, masker), redacted_response(response, masker)
            with self._lock:
                self._writer.write(*masked)
            http[ENTRY].gist = "recorded"
        except MsgconformError as error:
            # The client has paid for this answer, so it still gets it.
            _warn(http, str(error), masker)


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


def _headers_for(http: web.Request, answer: aiohttp.ClientResponse) -> dict[str, str]:
    http[RESPONSE_HEADERS].clear()  # The request id is the upstream's, or there is none.
    return end_to_end(answer.headers)


def _warn(http: web.Request, cause: str, masker: Masker) -> None:
    logger.warning("%s", printable(masker.text(f"{http.method} {http.path} is not recorded: {cause}")))
