"""Hands each request from aiohttp to the pipeline, and meets the needs that it yields."""

import asyncio
from typing import TYPE_CHECKING, Any

from aiohttp import web
from aiohttp.http import HttpVersion11

from msgconform.mock_server.api.exchange import SERVER_NAME, Exchange
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.work import Forward, Need, ReadBody
from msgconform.mock_server.pipeline import Pipeline, report_bug
from msgconform.mock_server.server.http_io import MemoryBudget, Transfer
from msgconform.mock_server.server.workers import Client, Workers
from msgconform.mock_server.settings import MockSettings

if TYPE_CHECKING:
    from msgconform.mock_server.server.recorder import Recorder

PARSED_BYTES_PER_BYTE = 25
"""The most memory that a byte of JSON takes, once it is parsed."""


class Host:
    """One mock. Making it reads and checks all that the settings name; `serving.serve` gives it a port."""

    def __init__(self, settings: MockSettings) -> None:
        self.recorder: Recorder | None = None
        if settings.record is not None and settings.upstream is not None:
            from msgconform.mock_server.server import recorder

            self.recorder = recorder.Recorder(settings.upstream, settings.record)
        self.pipeline = Pipeline(settings, self.recorder.secrets if self.recorder else ())
        self.workers = Workers()
        self._budget = MemoryBudget()

    async def handle(self, request: web.BaseRequest) -> web.StreamResponse:
        pipeline, transfer = self.pipeline, Transfer(request, self._budget)
        if "expect" in request.headers and (refusal := _meet_expectation(request)) is not None:
            transfer.connection.end_request(refusal)
            return refusal
        exchange = pipeline.begin(request.method, request.raw_path, request.rel_url, request.headers)
        try:
            response = await self.workers.run(pipeline.respond(exchange), _Caller(self, exchange, transfer))
            transfer.release()
            if response.delay:
                await transfer.wait(response.delay)
            if response.hangs_up:
                transfer.hang_up()
            pipeline.sending(exchange, response)
            sent = await transfer.send(response)
        except Exception as error:
            # Events are made as they are sent, so a bug in making them shows only here.
            if not isinstance(error, ConnectionError):
                report_bug(exchange)
            transfer.connection.force_close()
            sent = web.Response()  # It is never sent.
        finally:
            transfer.release()
            pipeline.end(exchange)
        # Other requests that are ready go first. Under load, writes in a row cost less than scattered ones.
        await asyncio.sleep(0)
        transfer.connection.end_request(sent)
        return sent

    async def close(self) -> None:
        await self.workers.close()
        if self.recorder:
            await self.recorder.close()


class _Caller(Client):
    def __init__(self, host: Host, exchange: Exchange, transfer: Transfer) -> None:
        self._host = host
        self._exchange = exchange
        self._transfer = transfer

    async def provide(self, need: Need) -> Any:
        if isinstance(need, ReadBody):
            return await self._transfer.read_body(need.max_bytes)
        assert isinstance(need, Forward) and self._host.recorder
        forward = self._exchange.hooks.alter("forward", need)
        return await self._host.recorder.relay(self._exchange, forward, self._host.workers)

    def queue(self) -> ApiError | None:
        return self._transfer.hold(self._exchange.body_bytes * PARSED_BYTES_PER_BYTE)

    def has_left(self) -> bool:
        return self._transfer.connection.has_left()


def _meet_expectation(request: web.BaseRequest) -> web.Response | None:
    """Gives a refusal, if the Expect header asks for what nobody knows."""
    expected = request.headers["expect"].lower()
    if request.version < HttpVersion11 or not expected or request.transport is None:
        return None
    if expected != "100-continue":
        return web.Response(status=417, text="Unknown Expect", headers={"server": SERVER_NAME})
    request.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    return None
