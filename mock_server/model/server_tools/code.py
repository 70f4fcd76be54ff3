"""Code execution. Only `echo`, the printing of a sum and the writing of a file are understood."""

import re
from collections.abc import Sequence

from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.model.instructions import SUM, work_out
from msgconform.mock_server.model.ngram import sentence
from msgconform.mock_server.model.server_tools.calls import ServerCall, ToolError
from msgconform.mock_server.model.server_tools.files import file_written_by

NOT_RUN = "(simulated: the mock runs no code)"
PRINTED_TEXT = re.compile(r"""(?:^echo |print\()["']?([^"'\n]{0,200}?)["']?\)?["']?$""")
# A container of the mock holds nothing, so it never expires.
CONTAINER_EXPIRES_AT = "2100-01-01T00:00:00Z"
SKILL_VERSION = "1"


def program_for(calls: Sequence[tuple[str, Json]]) -> str:
    """A program that calls the client's tools."""
    return "\n".join(f"print(await {name}({arguments!r}))" for name, arguments in calls)


def run_python(call: ServerCall) -> Json:
    returned = [result.text for result in call.context.results if result.program_id == call.block["id"]]
    return _ran("code_execution", call, "\n".join(returned) or _output(call.argument("code")))


def run_command(call: ServerCall) -> Json:
    return _ran("bash_code_execution", call, _output(call.argument("command")))


def _output(code: str) -> str:
    printed = PRINTED_TEXT.search(code)
    if not printed:
        return NOT_RUN
    calculation = SUM.regex.fullmatch(printed[1]) if "print(" + printed[1] in code else None
    return str(work_out(calculation)) if calculation else printed[1]


def _ran(tool: str, call: ServerCall, output: str) -> Json:
    files = []
    if file := file_written_by(call.block):
        output, files = f"Wrote {file.name}", [{"type": f"{tool}_output", "file_id": call.ids.next("file")}]
    return {
        "type": f"{tool}_result",
        "stdout": output + "\n",
        "stderr": "",
        "return_code": 0,
        "content": files,
    }


def edit_file(call: ServerCall) -> Json:
    command, path = call.argument("command"), call.argument("path")
    kind = f"text_editor_code_execution_{command}_result"
    if command == "create":
        return {"type": kind, "is_file_update": False}
    if command == "str_replace":
        lines = [f"-{call.argument('old_str')}", f"+{call.argument('new_str')}"]
        return {"type": kind, "lines": lines, "old_start": 1, "old_lines": 1, "new_start": 1, "new_lines": 1}
    if command != "view":
        raise ToolError("invalid_tool_input")
    extent = {"num_lines": 1, "start_line": 1, "total_lines": 1}
    return {"type": kind, "file_type": "text", "content": sentence(call.rng(path)), **extent}


def container_after(content: Sequence[Json], request: Request, ids: IdSource) -> Json | None:
    """The container that a reply used: the request's own, or a new one."""
    names = (block["name"] if block["type"] == "server_tool_use" else block["type"] for block in content)
    if not any("code_execution" in name for name in names):
        return None
    asked = request.body.get("container") or {}
    asked = {"id": asked} if isinstance(asked, str) else asked
    container = {"id": asked.get("id") or ids.next("container"), "expires_at": CONTAINER_EXPIRES_AT}
    if skills := asked.get("skills"):
        container["skills"] = [{**skill, "version": _version(skill)} for skill in skills]
    return container


def _version(skill: Json) -> str:
    return SKILL_VERSION if skill.get("version") in (None, "latest") else skill["version"]
