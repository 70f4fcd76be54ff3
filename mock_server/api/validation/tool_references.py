"""Whatever names a tool or an MCP server names one that the request defines."""

from collections import Counter

from msgconform.mock_server.api.validation.walk import PlacedBlock, about, blocks_of, tool_definitions
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request, is_custom

MCP_WITHOUT_TOOLSETS = "mcp-client-2025-04-04"


@about("mcp_servers", "mcp_toolset", "tool_addition")
def check_mcp_servers(request: Request) -> None:
    servers = [server["name"] for server in request.body.get("mcp_servers", ())]
    if len(set(servers)) < len(servers):
        raise ApiError("mcp_servers: server names must be unique")
    toolsets = [pair for pair in tool_definitions(request.body) if pair[1].get("type") == "mcp_toolset"]
    for path, toolset in toolsets:
        if toolset["mcp_server_name"] not in servers:
            raise ApiError(f"{path}.mcp_server_name: no server in mcp_servers has this name")
    declared = Counter(tool["mcp_server_name"] for tool in request.tools if tool.get("type") == "mcp_toolset")
    referenced = {toolset["mcp_server_name"] for _, toolset in toolsets}
    needs_toolsets = MCP_WITHOUT_TOOLSETS not in request.betas
    for name in servers:
        if declared[name] > 1:
            raise ApiError(f"MCP server '{name}' is referenced by more than one mcp_toolset in tools.")
        if needs_toolsets and name not in referenced:
            raise ApiError(f"MCP server '{name}' is defined but not referenced by any mcp_toolset in tools.")


@about("tool_reference", "tool_addition", "tool_removal", "compaction")
def check_tool_references(request: Request) -> None:
    tools = {tool["name"]: tool for tool in request.tools if "name" in tool}
    servers = {server["name"] for server in request.body.get("mcp_servers", ())}
    # An MCP server or a toolset brings tools whose names the request does not show.
    has_unseen_tools = bool(servers) or len(tools) < len(request.tools)
    for placed in blocks_of(request.body, "tool_reference", "tool_addition", "tool_removal", "compaction"):
        block = placed.block
        if block["type"] == "tool_reference":
            if block["tool_name"] not in tools and not has_unseen_tools:
                raise ApiError(f"Tool reference '{block['tool_name']}' not found in available tools")
        else:
            for change in (block.get("tool_changes") or ()) if block["type"] == "compaction" else (block,):
                _apply(change, placed, tools, servers)


def _apply(change: Json, placed: PlacedBlock, tools: dict[str, Json], servers: set[str]) -> None:
    """A removed tool stays in `tools`, since a later change may name it again."""
    subject = change["tool"]
    if subject["type"] == "tool_definition":
        if (name := subject["definition"].get("name")) is not None:
            if is_custom(tools.get(name, subject["definition"])) != is_custom(subject["definition"]):
                raise ApiError(
                    f"{placed.path}: a tool of another kind is already named '{name}'",
                    code="tool_name_conflict",
                )
            tools[name] = subject["definition"]
        return
    is_tool = subject["type"] == "tool_reference"
    name = subject["name" if is_tool else "server_name"]
    if name not in (tools if is_tool else servers):
        raise ApiError(
            f"{placed.path}: no {'tool' if is_tool else 'MCP server'} named '{name}' is defined here",
            code="tool_reference_unresolved",
        )
