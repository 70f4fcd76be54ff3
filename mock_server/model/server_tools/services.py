"""Tool search, the advisor and MCP servers."""

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.ngram import sentence
from msgconform.mock_server.model.server_tools.calls import ServerCall
from msgconform.mock_server.model.tools import MAX_DESCRIPTION_CHARS
from msgconform.mock_server.model.words import keywords

MAX_TOOLS_FOUND = 5
MAX_TOOLS_SEARCHED = 10_000


def search_tools(call: ServerCall) -> Json:
    """Both variants match words. A pattern is never run as a regular expression."""
    query = call.argument("query", "pattern")
    wanted = set(keywords(query))
    described = call.once("keywords", lambda: _keywords_by_tool(call.context.request.tools))
    scores = {name: (name == query, len(wanted & words)) for name, words in described.items()}
    found = sorted((name for name in scores if any(scores[name])), key=scores.__getitem__, reverse=True)
    references = [{"type": "tool_reference", "tool_name": name} for name in found[:MAX_TOOLS_FOUND]]
    return {"type": "tool_search_tool_search_result", "tool_references": references}


def _keywords_by_tool(tools: list[Json]) -> dict[str, set[str]]:
    deferred = [tool for tool in tools if tool.get("defer_loading") and "name" in tool]
    return {
        tool["name"]: set(keywords(f"{tool['name']} {str(tool.get('description'))[:MAX_DESCRIPTION_CHARS]}"))
        for tool in deferred[:MAX_TOOLS_SEARCHED]
    }


def advise(call: ServerCall) -> Json:
    advice = sentence(call.rng(call.context.prompt))
    return {"type": "advisor_result", "text": advice, "stop_reason": "end_turn"}


def call_mcp_tool(call: ServerCall) -> Json:
    text = f"Simulated result of {call.block['name']} on {call.block['server_name']}."
    return {"is_error": False, "content": [{"type": "text", "text": text}]}
