"""Gives each server call its result block."""

from collections import Counter, defaultdict
from typing import Any

from msgconform.mock_server.core.ids import IdSource
from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.context import Context
from msgconform.mock_server.model.server_tools import code, web
from msgconform.mock_server.model.server_tools.calls import ServerCall, ToolError
from msgconform.mock_server.model.server_tools.services import advise, call_mcp_tool, search_tools

SIMULATORS = {
    "web_search": web.search,
    "web_fetch": web.fetch,
    "code_execution": code.run_python,
    "bash_code_execution": code.run_command,
    "text_editor_code_execution": code.edit_file,
    "tool_search_tool_regex": search_tools,
    "tool_search_tool_bm25": search_tools,
    "advisor": advise,
}


class ServerTools:
    """The tools of one reply. `max_uses` counts within it."""

    def __init__(self, context: Context, ids: IdSource) -> None:
        self._ids = ids
        self._context = context
        self._uses: Counter[str] = Counter()
        self._shared: defaultdict[str, dict[str, Any]] = defaultdict(dict)

    def run(self, block: Json) -> Json:
        name = block["name"]
        tools = self._context.request.tools
        declaration = next((tool for tool in tools if tool.get("name") == name and tool.get("type")), {})
        if declaration.get("type") == "custom":
            declaration = {}
        call = ServerCall(block, declaration, self._context, self._ids, self._shared[name])
        if block["type"] == "mcp_tool_use":
            return {"type": "mcp_tool_result", "tool_use_id": block["id"], **call_mcp_tool(call)}
        kind = "tool_search_tool_result" if name.startswith("tool_search") else f"{name}_tool_result"
        result = {"type": kind, "tool_use_id": block["id"], "content": self._outcome(call, kind)}
        return result | ({"caller": {"type": "direct"}} if name.startswith("web_") else {})

    def _outcome(self, call: ServerCall, kind: str) -> object:
        name = call.block["name"]
        self._uses[name] += 1
        try:
            if name not in SIMULATORS or name in self._context.request.model.unavailable_tools:
                raise ToolError("unavailable")
            if self._uses[name] > (call.declaration.get("max_uses") or self._uses[name]):
                raise ToolError("max_uses_exceeded")
            return SIMULATORS[name](call)
        except ToolError as error:
            return {"type": f"{kind}_error", "error_code": str(error)}
