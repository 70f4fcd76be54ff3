"""The `raw_output` extension: what the model saw and wrote. No product documents its shape; this is ours."""

import orjson

from msgconform.mock_server.core.prompt import Part, build_prompt
from msgconform.mock_server.core.reply import Reply
from msgconform.mock_server.request import Json, Request


def raw_output(request: Request, reply: Reply) -> Json:
    parts = [part for part in build_prompt(request).parts if part.kind != "settings"]
    return {
        "prompt": "".join(map(_formatted, parts)) + "<|assistant|>\n",
        "completion": "\n".join(_as_text(block.whole()) for block in reply.blocks),
    }


def _formatted(part: Part) -> str:
    speaker, block = part.content if part.section == "messages" else (part.section, part.content)
    return f"<|{speaker}|>\n{_as_text(block)}\n"


def _as_text(block: Json) -> str:
    return str(block["text"]) if block.get("type") == "text" else orjson.dumps(block).decode()
