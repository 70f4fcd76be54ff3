"""Every call of a server or MCP tool has its result in an assistant turn, and every result has its call."""

from msgconform.mock_server.api.validation.programmatic import runs_code
from msgconform.mock_server.api.validation.walk import about, tool_definitions
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import SERVER_CALLS, Json, Request, Turn, is_result
from msgconform.mock_server.core.request_index import SERVER_BLOCK

OpenCalls = dict[str, tuple[int, Json]]
"""Calls without a result so far, by id, each with the index of its message."""


@about(SERVER_BLOCK)
def check_server_calls(request: Request) -> None:
    """A call may stay open at the end (a paused turn), and across turns of client tool results alone."""
    for index, call in _left_open(request).values():
        if call["type"] == "server_tool_use" and not _can_run(call["name"], request):
            raise _unanswered(index, call, f", but no `{call['name']}` tool was provided")


def _can_run(name: str, request: Request) -> bool:
    tools = [tool for _, tool in tool_definitions(request.body)]
    if name.endswith("code_execution"):
        return any(map(runs_code, tools))
    return any(tool.get("name") == name for tool in tools)


def _left_open(request: Request) -> OpenCalls:
    open_calls: OpenCalls = {}
    for turn in request.turns:
        if turn.role == "assistant":
            _follow(turn, open_calls)
        elif open_calls and any(block["type"] != "tool_result" for block in turn.blocks):
            raise _unanswered(*next(iter(open_calls.values())))
    return open_calls


def _follow(turn: Turn, open_calls: OpenCalls) -> None:
    made = set()
    for (index, position), block in zip(turn.places, turn.blocks, strict=True):
        kind, path = block["type"], f"messages.{index}.content.{position}"
        if kind in SERVER_CALLS:
            if block["id"] in made:
                raise ApiError(f"{path}: `{kind}` ids must be unique per assistant turn")
            made.add(block["id"])
            open_calls[block["id"]] = (index, block)
        elif kind == "fallback":  # The model that made the open calls has been replaced.
            open_calls.clear()
        elif is_result(block) and not open_calls.pop(block["tool_use_id"], None):
            call = "mcp_tool_use" if kind == "mcp_tool_result" else "server_tool_use"
            raise ApiError(
                f"{path}: unexpected `tool_use_id` found in `{kind}` blocks: {block['tool_use_id']}. Each "
                f"`{kind}` block must have a corresponding `{call}` block before it."
            )


def _unanswered(index: int, call: Json, reason: str = "") -> ApiError:
    if call["type"] == "mcp_tool_use":
        subject, family = "`mcp_tool_use`", "mcp"
    else:
        subject = f"`{call['name']}` tool use"
        family = "tool_search" if call["name"].startswith("tool_search") else call["name"]
    return ApiError(
        f"messages.{index}: {subject} with id `{call['id']}` was found without a corresponding "
        f"`{family}_tool_result` block{reason}"
    )
