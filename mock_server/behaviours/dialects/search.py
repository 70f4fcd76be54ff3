"""Web search as a gateway does it: before the model has said anything."""

from dataclasses import replace
from itertools import dropwhile

from msgconform.mock_server.behaviours.faults.fault import with_fields
from msgconform.mock_server.core.request import THINKING_BLOCKS, Request, is_result
from msgconform.mock_server.model.reply import Reply


def with_search_forced(request: Request) -> Request:
    """Beside other tools the model decides, since a forced search would keep it from calling them."""
    kinds = [tool.get("type") or "" for tool in request.tools]
    if len(kinds) != 1 or not kinds[0].startswith("web_search_") or request.tool_choice["type"] != "auto":
        return request
    is_question = any(
        turn.role == "user" and not any(map(is_result, turn.blocks)) for turn in request.turns[-1:]
    )
    return with_fields(request, tool_choice={"type": "any"}) if is_question else request


def with_search_first(reply: Reply) -> Reply:
    rest = list(dropwhile(lambda block: block.opening()["type"] in ("text", *THINKING_BLOCKS), reply.blocks))
    opening = rest[0].opening() if rest else {}
    is_search = (opening.get("type"), opening.get("name")) == ("server_tool_use", "web_search")
    return replace(reply, blocks=rest) if is_search else reply
