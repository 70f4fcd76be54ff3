"""A pass-through proxy. With no argument it is sound; each argument gives it a fault."""

import asyncio
import json
import re
from contextlib import asynccontextmanager, contextmanager, suppress

import aiohttp
from aiohttp import web

from msgconform.mock_server.server.serving import in_thread
from tests.harness.judging import run
from tests.harness.servers import free_port

HOP_HEADERS = ("host", "content-length", "transfer-encoding", "connection", "date", "server")
# It has every feature, where each Claude model lacks some.
MODEL = "own"


def end_to_end(headers):
    return {name.lower(): value for name, value in headers.items() if name.lower() not in HOP_HEADERS}


class Proxy:
    def __init__(
        self,
        request=None,
        headers=None,
        reply=None,
        reply_headers=None,
        statuses=None,
        after_a_break=None,
        attempts=1,
        buffers=False,
        reads_on=False,
        per_chunk=None,
    ):
        """The first two and `reply_headers` edit in place; `reply` is a pattern and its replacement."""
        self.request, self.headers, self.reply, self.reply_headers = request, headers, reply, reply_headers
        self.statuses, self.after_a_break, self.attempts = statuses or {}, after_a_break, attempts
        self.buffers, self.reads_on, self.per_chunk = buffers, reads_on, per_chunk

    async def handle(self, http, session, backend):
        body, headers = await http.read(), end_to_end(http.headers) | {"host": http.host}
        if self.request and http.path == "/v1/messages":
            with suppress(LookupError, ValueError, TypeError, AttributeError):
                self.request(edited := json.loads(body))
                body = json.dumps(edited).encode()
        if self.headers:
            self.headers(headers)
        for attempt in range(1, self.attempts + 1):
            async with session.request(
                http.method,
                backend + http.raw_path,
                headers=headers,
                data=body or None,
                auto_decompress=False,
            ) as answer:
                if answer.status < 500 or attempt == self.attempts:
                    return await self.pass_back(http, answer)
        return None

    async def pass_back(self, http, answer):
        headers = end_to_end(answer.headers)
        if self.reply_headers:
            self.reply_headers(headers)
        response = web.StreamResponse(status=self.statuses.get(answer.status, answer.status), headers=headers)
        await response.prepare(http)
        try:
            async for chunk in self.chunks(answer):
                with suppress(ConnectionError if self.reads_on else ()):
                    await response.write(re.sub(*self.reply, chunk) if self.reply else chunk)
        except aiohttp.ClientConnectionResetError:
            answer.close()
        except aiohttp.ClientError:
            if self.after_a_break is None:
                await asyncio.sleep(0.01)
                http.transport and http.transport.abort()
            else:
                await response.write(self.after_a_break)
        return response

    async def chunks(self, answer):
        held = b""
        while self.per_chunk and (read := await answer.content.readchunk()) != (b"", False):
            yield self.per_chunk(read[0])
        async for chunk in answer.content.iter_any():
            held += chunk
            if not self.buffers and (not self.reply or held.endswith(b"\n\n")):
                yield held
                held = b""
        yield held


@asynccontextmanager
async def _serving(gateway, backend):
    async with aiohttp.ClientSession(skip_auto_headers=("accept-encoding",)) as session:

        async def handle(http):
            try:
                return await gateway.handle(http, session, backend)
            except aiohttp.ClientConnectorError:
                return web.Response(status=502, text="Bad Gateway")

        app = web.Application(client_max_size=2**25)
        app.router.add_route("*", "/{path:.*}", handle)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.05)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        try:
            yield f"http://127.0.0.1:{runner.addresses[0][1]}"
        finally:
            await runner.cleanup()


@contextmanager
def serving(gateway, backend=None):
    """Gives the gateway's URL, and the port at which it expects its backend."""
    port = free_port()
    with in_thread(_serving(gateway, backend or f"http://127.0.0.1:{port}")) as url:
        yield url, port


def run_through(gateway, *cases, **options):
    with serving(gateway) as (url, port):
        return run(
            url,
            *cases,
            **{"model": MODEL, "upstream": port, "upstream_as": getattr(gateway, "imitated", None)} | options,
        )
