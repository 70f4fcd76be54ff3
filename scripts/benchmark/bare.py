"""aiohttp alone: parses the body and sends a fixed reply. Run with the port and the text of the reply."""

import sys

import orjson
from aiohttp import web

TEXT = sys.argv[2]
MESSAGE = orjson.dumps({"type": "message", "role": "assistant", "content": [{"type": "text", "text": TEXT}]})
STREAM = b"".join(
    b"event: content_block_delta\ndata: %b\n\n"
    % orjson.dumps({"type": "content_block_delta", "index": 0, "delta": {"type": "text_delta", "text": word}})
    for word in TEXT.split()
)


async def reply(request):
    if orjson.loads(await request.read()).get("stream"):
        return web.Response(body=STREAM, content_type="text/event-stream")
    return web.Response(body=MESSAGE, content_type="application/json")


app = web.Application()
app.add_routes([web.post("/v1/messages", reply)])
web.run_app(app, host="127.0.0.1", port=int(sys.argv[1]), access_log=None, print=None)
