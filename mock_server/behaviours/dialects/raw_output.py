"""The `raw_output` extension: what the model saw and wrote. No product documents its shape; this is ours."""

from collections.abc import Iterator

import orjson

from msgconform.mock_server.core.request import Json, Request, as_blocks
from msgconform.mock_server.model.prompt import is_web_tool
from msgconform.mock_server.model.reply import Reply


def raw_output(request: Request, reply: Reply) -> Json:
    return {
        "prompt": "".join(f"<|{speaker}|>\n{_as_text(part)}\n" for speaker, part in _parts(request))
        + "<|assistant|>\n",
        "completion": "\n".join(_as_text(block.whole()) for block in reply.blocks),
    }


def _parts(request: Request) -> Iterator[tuple[str, Json]]:
    for tool in sorted(request.tools, key=is_web_tool):
        if not tool.get("defer_loading"):
            yield "system" if is_web_tool(tool) else "tools", tool
    yield from (("system", block) for block in as_blocks(request.body.get("system")))
    for message in request.body["messages"]:
        yield from ((message["role"], block) for block in as_blocks(message.get("content")))


def _as_text(block: Json) -> str:
    return str(block["text"]) if block.get("type") == "text" else orjson.dumps(block).decode()
