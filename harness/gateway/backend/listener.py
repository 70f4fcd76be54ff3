"""The backend's socket: takes a gateway's requests, answers them, and notes what passed."""

import asyncio
import re
import socket
import struct
import time
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from aiohttp import ClientSession, DummyCookieJar, web

from msgconform._common.errors import MsgconformError
from msgconform._common.listening import SILENT_LOGGER, why_not_listening
from msgconform._common.recording import Request, Response
from msgconform.harness.exchange.backend import BackendExchange, Ending, Objection
from msgconform.harness.gateway.backend.answers import Answers, Upstream
from msgconform.harness.gateway.backend.correlator import Correlator
from msgconform.harness.gateway.protocols import MESSAGES, PROTOCOLS
from msgconform.harness.gateway.protocols.base import OPAQUE_STATE, BackendResponse, Protocol
from msgconform.harness.gateway.providers import Provider, provider_named
from msgconform.harness.target.watching import Expectation
from msgconform.harness.wire.values import body_object

MAX_REQUEST_BYTES = 32 * 1024 * 1024
_POLL_SECONDS = 0.02


@asynccontextmanager
async def listening(correlator: Correlator, upstream: Upstream, host: str, port: int) -> AsyncIterator[None]:
    async with ClientSession(cookie_jar=DummyCookieJar()) as session:
        listener = _Listener(correlator, Answers(upstream, session))
        app = web.Application(client_max_size=MAX_REQUEST_BYTES)
        app.router.add_route("*", "/{path:.*}", listener.handle)
        runner = web.AppRunner(app, access_log=None, logger=SILENT_LOGGER, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await _bind(runner, host, port)
            yield
        finally:
            await runner.cleanup()


async def _bind(runner: web.AppRunner, host: str, port: int) -> None:
    try:
        await web.TCPSite(runner, host, port).start()
    except (OSError, UnicodeError) as error:
        raise MsgconformError(
            f"the backend cannot listen on {host}, port {port}: "
            f"{why_not_listening(error)}. The suite is the backend itself, so it needs "
            "a free port of this machine."
        ) from None


class _Listener:
    def __init__(self, correlator: Correlator, answers: Answers) -> None:
        self._correlator, self._answers = correlator, answers

    async def handle(self, http: web.Request) -> web.StreamResponse:
        writer, path = _Writer(http), http.path.rstrip("/")
        headers = {name.lower(): ", ".join(http.headers.getall(name)) for name in http.headers}
        request = Request(http.method, http.raw_path, headers, await http.read())
        protocol = next((one for one in PROTOCOLS.values() if re.search(f"(?:{one.route})$", path)), None)
        route, is_post = f"{http.method} {path or '/'}", http.method == "POST"
        if protocol and is_post:
            unserved = protocol.unserved_use(body_object(request.body) or {})
            await self._reply(
                None if unserved else protocol,
                f"{route} with {unserved}" if unserved else route,
                request,
                writer,
            )
        elif answer := await self._answers.other(request, path):
            await writer.send(answer)
        elif is_post:
            await self._reply(None, route, request, writer)
        else:
            self._correlator.note_unserved(route)
            await writer.send(MESSAGES.refusal(405 if protocol else 404, "Not found"))
        return writer.response

    async def _reply(self, protocol: Protocol | None, route: str, raw: Request, writer: "_Writer") -> None:
        body = body_object(raw.body) or {}
        match, expectation, earlier, attempt = self._correlator.match(body), Expectation(body), 0, None
        if match and match.is_certain:
            expectation, earlier = match.exchange.expectation, match.earlier_attempts
        provider = provider_named(expectation.provider)
        try:
            if protocol:
                request = replace(protocol.read(raw, provider), earlier_attempts=earlier)
                answer = await self._answers.reply(raw, request, expectation)
            else:
                self._correlator.note_unserved(route)
                answer = MESSAGES.refusal(404, "Not found")
            await writer.send(answer)
            attempt = writer.as_exchange(protocol.name if protocol else None, route, raw, provider)
        finally:
            if match:
                self._correlator.finish(match, attempt)


class _Writer:
    """Carries out one answer."""

    def __init__(self, http: web.Request) -> None:
        self._http, self._started = http, time.monotonic()
        self.response = web.StreamResponse()
        self._body, self._bytes_sent = b"", 0
        self._ending = Ending.WHOLE
        self._objections: tuple[Objection, ...] = ()
        self._first_byte = self._last_byte = 0.0

    def as_exchange(
        self, protocol: str | None, route: str, request: Request, provider: Provider
    ) -> BackendExchange:
        """Not masked yet: that takes the user's settings."""
        headers = {name.lower(): value for name, value in self.response.headers.items()}
        sent = Response(self.response.status, headers, self._body)
        return BackendExchange(
            protocol,
            route,
            request,
            sent,
            self._ending,
            self._first_byte,
            self._last_byte,
            provider.name,
            self._objections,
            has_state=any(
                mark and mark.encode() in self._body for mark in (OPAQUE_STATE, provider.reasoning_key)
            ),
        )

    async def send(self, answer: BackendResponse) -> None:
        self._ending, self._objections = answer.ending, answer.objections
        self._body = answer.body
        try:
            await self._send(answer)
        except ConnectionError:
            if self._ending is Ending.WHOLE and self._bytes_sent < len(self._body):
                self._ending = Ending.CANCELLED

    async def _send(self, answer: BackendResponse) -> None:
        response = self.response
        response.set_status(answer.status)
        response.headers["content-type"] = (
            "text/event-stream; charset=utf-8" if answer.is_stream else "application/json"
        )
        response.headers.update(answer.headers)
        packer = zlib.compressobj(wbits=31) if answer.is_gzipped else None
        if packer:
            response.headers["content-encoding"] = "gzip"
        elif not answer.is_stream:
            # A body that is to be cut promises more than it brings.
            response.content_length = len(self._body) * (2 if answer.ending is Ending.CUT else 1)
        await response.prepare(self._http)
        for step in answer.steps if self._http.method != "HEAD" else ():
            if isinstance(step, bytes):
                await self._write(step, packer and packer.compress(step) + packer.flush(zlib.Z_SYNC_FLUSH))
            else:
                await self._wait(step)
        if answer.ending in (Ending.CUT, Ending.STALLED):
            self._reset()
        await response.write_eof(packer.flush() if packer else b"")

    async def _write(self, plain: bytes, packed: bytes | None) -> None:
        self._last_byte = time.monotonic() - self._started
        self._first_byte = self._first_byte or self._last_byte
        await self.response.write(packed or plain)
        self._bytes_sent += len(plain)

    async def _wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            await asyncio.sleep(min(left, _POLL_SECONDS))
            if self._http.transport is None:
                raise ConnectionResetError

    def _reset(self) -> None:
        """A reset, since to a gateway that speaks HTTP/1.0 an ordinary close is the end of the body."""
        if transport := self._http.transport:
            with suppress(OSError):
                linger = struct.pack("ii", 1, 0)
                transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            transport.abort()
        raise ConnectionResetError
