"""The tools of a request that the model can call: those that the client runs."""

from dataclasses import dataclass

from msgconform.mock_server.request import Json, Request, is_custom


@dataclass(frozen=True)
class Tool:
    name: str
    description: str
    input_schema: Json


def _requiring(**properties: Json) -> Json:
    return {"type": "object", "properties": properties, "required": list(properties)}


# Tools of a fixed type come without a schema. The model knows one harmless call of each.
BUILT_IN = {
    "bash": ("Run a shell command.", _requiring(command={"const": "pwd"})),
    "computer": ("Take a screenshot of the screen.", _requiring(action={"const": "screenshot"})),
    "memory": (
        "Remember and recall notes.",
        _requiring(command={"const": "view"}, path={"const": "/memories"}),
    ),
    "text_editor": ("View a file.", _requiring(command={"const": "view"}, path={"type": "string"})),
}


def callable_tools(request: Request) -> list[Tool]:
    tools = []
    for tool in request.tools:
        if is_custom(tool):
            tools.append(Tool(tool["name"], tool.get("description", ""), tool["input_schema"]))
        elif (family := tool["type"].rpartition("_")[0]) in BUILT_IN:
            tools.append(Tool(tool["name"], *BUILT_IN[family]))
    return tools
