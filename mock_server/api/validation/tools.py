"""Rules about the declared tools and the choice among them."""

from contextlib import suppress

from msgconform.mock_server.api.validation.walk import about, tool_definitions
from msgconform.mock_server.core.errors import ApiError
from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.json_schema import without_nulls
from msgconform.mock_server.core.request import Json, Request, is_custom
from msgconform.mock_server.model.filling.checker import Checker
from msgconform.mock_server.model.filling.references import References
from msgconform.mock_server.model.filling.step_budget import OutOfStepsError, StepBudget


@about("tools")
def check_tools(request: Request) -> None:
    _check_list(request.fragments.tools)


@cached
def _check_list(tools: list[Json]) -> None:
    names = [tool["name"] for tool in tools if isinstance(tool.get("name"), str)]
    if len(set(names)) < len(names):
        raise ApiError("tools: Tool names must be unique.")
    if tools and all(tool.get("defer_loading") for tool in tools):
        raise ApiError("At least one tool must have defer_loading=false. All tools cannot be deferred.")


@about("tool_choice")
def check_tool_choice(request: Request) -> None:
    choice, tools = request.tool_choice, [tool for _, tool in tool_definitions(request.body)]
    names = {tool.get("name") for tool in tools}
    has_remote_tools = bool(request.body.get("mcp_servers"))
    if choice["type"] == "any" and not tools and not has_remote_tools:
        raise ApiError("tool_choice.any may only be specified while providing tools")
    if choice["type"] == "tool" and not has_remote_tools and choice["name"] not in names:
        raise ApiError(f"Tool '{choice['name']}' not found in provided tools")
    if request.forces_tool and "forced_tool_choice" not in request.model.features:
        raise ApiError('tool_choice: type "tool" and "any" are not supported for this model.')
    if request.forces_tool and request.thinking_type == "enabled":
        raise ApiError("Thinking may not be enabled when tool_choice forces tool use.")


@about("input_examples")
def check_input_examples(request: Request) -> None:
    if fault := _unfit_example(request.fragments.tools):
        raise ApiError(fault)


@cached
def _unfit_example(tools: list[Json]) -> str:
    """Examples that take too long to judge pass."""
    budget = StepBudget()
    with suppress(OutOfStepsError):
        for index, tool in enumerate(tools):
            if is_custom(tool) and tool.get("input_examples"):
                schema = without_nulls(tool["input_schema"])
                checker = Checker(References(schema, budget), budget, checks_formats=False)
                for number, example in enumerate(tool["input_examples"]):
                    if not checker.fits(example, schema):
                        return f"tools.{index}.custom: input_examples.{number} does not fit input_schema"
    return ""
