"""The files that code execution makes. A command that writes one is read, never run."""

import base64
import re
import shlex
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import orjson

from msgconform.mock_server.core.request import Json

OUTPUT_FOLDER = "/tmp/outputs"
MAX_COMMAND_CHARS = 16_000
FILE_NAME = r"[\w.-]{1,100}"
WRITES = (
    re.compile(rf"echo (?P<text>.+) > {OUTPUT_FOLDER}/(?P<name>{FILE_NAME})", re.DOTALL),
    re.compile(
        rf"print\((?P<text>.+), file=open\('{OUTPUT_FOLDER}/(?P<name>{FILE_NAME})', 'w'\)\)", re.DOTALL
    ),
)
MEDIA_TYPES = {
    ".csv": "text/csv",
    ".html": "text/html",
    ".json": "application/json",
    ".pdf": "application/pdf",
    ".png": "image/png",
    ".md": "text/markdown",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    ".pptx": "application/vnd.openxmlformats-officedocument.presentationml.presentation",
}
WHITE_PIXEL = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAAAAAA6fptVAAAACklEQVR4nGP4DwABAQEAsTj2FAAAAABJRU5ErkJggg=="
)


class MadeFile(NamedTuple):
    name: str
    media_type: str
    content: bytes


def shell_writing(name: str, text: str) -> str:
    return f"echo {shlex.quote(text)} > {OUTPUT_FOLDER}/{name}"


def python_writing(name: str, text: str) -> str:
    return f"print({orjson.dumps(text).decode()}, file=open('{OUTPUT_FOLDER}/{name}', 'w'))"


def file_written_by(call: Json) -> MadeFile | None:
    code = str(call["input"].get("command") or call["input"].get("code"))[:MAX_COMMAND_CHARS]
    if not (found := next(filter(None, (form.fullmatch(code) for form in WRITES)), None)):
        return None
    try:
        text = (
            " ".join(shlex.split(found["text"])) if code.startswith("echo") else orjson.loads(found["text"])
        )
    except ValueError:
        return None
    media_type = MEDIA_TYPES.get("." + found["name"].rpartition(".")[2].lower(), "text/plain")
    return MadeFile(
        found["name"], media_type, WHITE_PIXEL if media_type == "image/png" else f"{text}\n".encode()
    )


def files_made(content: Sequence[Json], earlier: Sequence[Json]) -> Iterator[tuple[str, MadeFile]]:
    """With their ids. `earlier` holds the call of a turn that is being resumed."""
    calls = {block["id"]: block for block in (*earlier, *content) if block["type"] == "server_tool_use"}
    for block in content:
        if block["type"] in ("code_execution_tool_result", "bash_code_execution_tool_result"):
            call = calls.get(block["tool_use_id"])
            if call and (file := file_written_by(call)):
                yield from ((output["file_id"], file) for output in block["content"].get("content", ()))
