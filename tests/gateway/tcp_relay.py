"""A gateway that copies bytes, so that whatever fails through it is the suite's own mistake."""

import asyncio
from contextlib import asynccontextmanager, suppress

from msgconform._common.data import load_table
from msgconform.mock_server.server.serving import in_thread
from tests.harness.judging import run
from tests.harness.servers import free_port

MODELS = load_table("models")["models"]
# An alias, names that hold a Claude model's, and unknown ones.
OTHER_NAMES = (
    *("claude-haiku-4-5", "us.anthropic.claude-haiku-4-5-20251001-v1:0", "anthropic/Claude-Opus-4.8"),
    *("claude-next-9", "llama3.2:1b"),
)


async def _copy(reader, writer):
    with suppress(ConnectionError):
        while chunk := await reader.read(2**16):
            writer.write(chunk)
            await writer.drain()
    writer.close()


@asynccontextmanager
async def _relaying(port):
    async def connect(client_reader, client_writer):
        backend_reader, backend_writer = await asyncio.open_connection("127.0.0.1", port)
        await asyncio.gather(_copy(client_reader, backend_writer), _copy(backend_reader, client_writer))

    async with await asyncio.start_server(connect, "127.0.0.1", 0) as server:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"


def run_through_relay(model, *cases):
    port = free_port()
    with in_thread(_relaying(port)) as url:
        return run(url, *cases, model=model, upstream=port)
