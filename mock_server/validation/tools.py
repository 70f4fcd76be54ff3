"""Rules about the declared tools and the choice among them."""

from msgconform.mock_server.errors import ApiError
from msgconform.mock_server.json_schema import is_json_schema
from msgconform.mock_server.request import Json, Request, is_custom


def check_tools(request: Request) -> None:
    tools = request.tools
    for index, tool in enumerate(tools):
        if is_custom(tool) and not is_json_schema(_without_nulls(tool["input_schema"])):
            raise ApiError(
                f"tools.{index}.custom.input_schema: JSON schema is invalid. "
                "It must match JSON Schema draft 2020-12."
            )
    names = [tool["name"] for tool in tools if isinstance(tool.get("name"), str)]
    if len(set(names)) < len(names):
        raise ApiError("tools: Tool names must be unique.")
    if tools and all(tool.get("defer_loading") for tool in tools):
        raise ApiError("At least one tool must have defer_loading=false. All tools cannot be deferred.")


def _without_nulls(schema: Json) -> Json:
    """At the top level only, the API takes null for these two keywords."""
    return {
        key: value
        for key, value in schema.items()
        if value is not None or key not in ("properties", "required")
    }


def check_tool_choice(request: Request) -> None:
    choice = request.tool_choice
    has_remote_tools = bool(request.body.get("mcp_servers"))
    if choice["type"] == "any" and not request.tools and not has_remote_tools:
        raise ApiError("tool_choice.any may only be specified while providing tools")
    if choice["type"] == "tool" and not has_remote_tools and not _declares(request, choice["name"]):
        raise ApiError(f"Tool '{choice['name']}' not found in provided tools")
    if request.forces_tool and "forced_tool_choice" not in request.model.features:
        raise ApiError('tool_choice: type "tool" and "any" are not supported for this model.')
    if request.forces_tool and request.thinking_type == "enabled":
        raise ApiError("Thinking may not be enabled when tool_choice forces tool use.")


def _declares(request: Request, name: str) -> bool:
    return any(tool.get("name") == name for tool in request.tools)


def check_mcp_servers(request: Request) -> None:
    servers = [server["name"] for server in request.body.get("mcp_servers", ())]
    if len(set(servers)) < len(servers):
        raise ApiError("mcp_servers: server names must be unique")
    for index, tool in enumerate(request.tools):
        if tool.get("type") == "mcp_toolset" and tool["mcp_server_name"] not in servers:
            raise ApiError(
                f"tools.{index}.mcp_toolset.mcp_server_name: no server in mcp_servers has this name"
            )
