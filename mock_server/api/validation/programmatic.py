"""Rules about tools that are called from code execution."""

from graphlib import CycleError, TopologicalSorter
from typing import Any

from msgconform.mock_server.api.validation.walk import about, answered_calls, tool_definitions
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.request import Json, Request, as_blocks, is_custom
from msgconform.mock_server.core.request_index import BUILT_IN_TOOL

FILTERING_WEB_TOOLS = ("web_search_2026", "web_fetch_2026")
OLDER_CODE_EXECUTION = ("code_execution_20250522", "code_execution_20250825")
DEFINITIONS = ("$defs", "definitions")


def callers(tool: Json) -> list[str]:
    filters = (tool.get("type") or "").startswith(FILTERING_WEB_TOOLS)
    return tool.get("allowed_callers") or ["code_execution_20260120" if filters else "direct"]


def runs_code(tool: Json) -> bool:
    """The newer web tools run inside code execution, and so do tools that code may call."""
    return _is_for_code(tool) or (tool.get("type") or "").startswith(
        ("code_execution_", *FILTERING_WEB_TOOLS)
    )


def _is_for_code(tool: Json) -> bool:
    return any(caller != "direct" for caller in callers(tool))


@about("allowed_callers", BUILT_IN_TOOL)
def check_callers(request: Request) -> None:
    for_code = [(path, tool) for path, tool in tool_definitions(request.body) if _is_for_code(tool)]
    if for_code and "programmatic_tool_calling" not in request.model.features:
        names = ", ".join(tool["name"] for _, tool in for_code)
        raise ApiError(
            f"'{request.model.id}' does not support programmatic tool calling. "
            f'Set `allowed_callers` to ["direct"] on these tools: {names}.'
        )
    older = next((kind for kind in OLDER_CODE_EXECUTION if kind in request.subjects), None)
    for path, tool in for_code:
        if request.tool_choice.get("name") == tool["name"] and "direct" not in callers(tool):
            raise ApiError(
                f"tool_choice.name '{tool['name']}' cannot be used because this tool only allows calls from "
                f"{callers(tool)}."
            )
        if is_custom(tool):
            _check_custom(tool, path, request.tool_choice)
        elif older and tool["type"].startswith(FILTERING_WEB_TOOLS) and older not in callers(tool):
            raise ApiError(f"{tool['type']} needs code_execution_20260120 or later, not {older}.")


def _check_custom(tool: Json, path: str, choice: Json) -> None:
    if tool.get("strict"):
        raise ApiError(f"{path}: a strict tool cannot be called from code execution")
    if choice.get("disable_parallel_tool_use"):
        raise ApiError(
            "tool_choice: disable_parallel_tool_use is not supported with programmatic tool calling"
        )
    if _is_recursive(tool["input_schema"]):
        raise ApiError(f"{path}.input_schema: Circular $ref detected in a tool that code execution may call")


def _is_recursive(schema: Json) -> bool:
    """Follows the references to the root and to its definitions."""
    parts = {f"#/{key}/{name}": part for key in DEFINITIONS for name, part in schema.get(key, {}).items()}
    parts["#"] = {key: value for key, value in schema.items() if key not in DEFINITIONS}
    uses: dict[str, set[str]] = {}
    pending = ["#"]
    while pending:
        if (name := pending.pop()) not in uses:
            uses[name] = _references(parts.get(name))
            pending += uses[name]
    try:
        TopologicalSorter(uses).prepare()
    except CycleError:
        return True
    return False


def _references(schema: Any) -> set[str]:
    found, pending = set(), [schema]
    while pending:
        if isinstance(node := pending.pop(), list):
            pending += node
        elif isinstance(node, dict):
            pending += node.values()
            if isinstance(node.get("$ref"), str):
                found.add(node["$ref"])
    return found


@about("image", "document", "search_result", "tool_reference")
def check_results_for_code(request: Request) -> None:
    for path, call, result in answered_calls(request):
        if _is_from_code(call) and any(part["type"] != "text" for part in as_blocks(result.get("content"))):
            raise ApiError(f"{path}: the result of a call from code execution may hold only text")


@about("status")
def check_running_calls(request: Request) -> None:
    custom = {tool["name"] for _, tool in tool_definitions(request.body) if is_custom(tool)}
    for path, call, result in answered_calls(request):
        may_run_on = call["name"] in custom and not (_is_from_code(call) or call.get("toolset_name"))
        if result.get("status") == "running" and not may_run_on:
            raise ApiError(f"{path}.status: 'running' is only for a direct call of a custom tool in `tools`")


def _is_from_code(call: Json) -> bool:
    return "tool_id" in call.get("caller", ())
