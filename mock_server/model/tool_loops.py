"""Reads the histories that frameworks write as the tool loops that they stand for."""

import re
from collections.abc import Sequence

from msgconform.mock_server.core.request import Request, Turn
from msgconform.mock_server.model.callable_tools import callable_tools
from msgconform.mock_server.model.tools import output_tools

MAX_TURNS_READ = 256
MAX_RETOLD_CHARS = 8000
RETOLD_CALL = re.compile(r"""["']name["']: ?["']([\w-]{1,128})["']""")


def as_tool_loops(request: Request) -> Sequence[Turn]:
    """Under `any`, text that names a tool is a call, since no other reply is possible, and the next turn is
    its result. The result of an output tool is left out if a new prompt comes with it: a loop begins there.
    """
    tools, is_forced = callable_tools(request), request.tool_choice["type"] == "any"
    if not ((outputs := {tool.name for tool in output_tools(tools, is_forced=is_forced)}) or is_forced):
        return request.turns
    names, turns = {tool.name for tool in tools}, list(request.turns)
    heard: set[str] = set()
    for index in range(max(0, len(turns) - MAX_TURNS_READ), len(turns) - 1):
        said, reply = turns[index], turns[index + 1]
        if said.role != "assistant":
            heard.add(request.turns[index].text)
            continue
        if calls := said.of_type("tool_use"):
            if reply.text and reply.text not in heard and any(call["name"] in outputs for call in calls):
                turns[index + 1] = Turn("user", [one for one in reply.blocks if one["type"] != "tool_result"])
        elif is_forced:
            called = [name for name in RETOLD_CALL.findall(said.text[:MAX_RETOLD_CHARS]) if name in names]
            if called and outputs.isdisjoint(called):
                calls = [
                    {"type": "tool_use", "id": str(index), "name": name, "input": None} for name in called
                ]
                result = {"type": "tool_result", "tool_use_id": str(index), "content": reply.of_type("text")}
                turns[index : index + 2] = Turn("assistant", calls), Turn("user", [result])
    return turns
