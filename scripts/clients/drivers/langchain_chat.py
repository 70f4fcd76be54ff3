"""LangChain's ChatAnthropic, in the tool loop that its documentation shows."""

import operator
from functools import reduce
from typing import Any

from langchain_anthropic import ChatAnthropic
from langchain_core.messages import AIMessage, SystemMessage, ToolMessage
from protocol import MOST_TURNS, Json, serve

OPTIONS = ("model", "max_tokens", "thinking", "stop_sequences", "mcp_servers", "context_management")


def converse(base_url: str, body: Json, messages: list[Json]) -> None:
    chat = ChatAnthropic(base_url=base_url, **{key: body[key] for key in OPTIONS if key in body})
    agent = chat.bind_tools(body["tools"]) if "tools" in body else chat
    history = [*([SystemMessage(body["system"])] if "system" in body else []), *body["messages"]]
    for _ in range(MOST_TURNS):
        reply = reduce(operator.add, agent.stream(history)) if body.get("stream") else agent.invoke(history)
        messages.append(wire_form(reply))
        if reply.response_metadata.get("stop_reason") != "tool_use":
            return
        history += [reply, *(ToolMessage("ok", tool_call_id=call["id"]) for call in reply.tool_calls)]


def wire_form(reply: AIMessage) -> Json:
    inputs = {call["id"]: call["args"] for call in reply.tool_calls}
    # A streamed call has its input in these, and not in `content`.
    inputs |= {
        one["id"]: one.get("args") for one in reply.content_blocks if one["type"] == "server_tool_call"
    }
    blocks = [{"type": "text", "text": reply.content}] if isinstance(reply.content, str) else reply.content
    blocks = [{"type": "text", "text": one} if isinstance(one, str) else one for one in blocks]
    usage = reply.usage_metadata or {}
    details = usage.get("input_token_details", {})
    read = details.get("cache_read")
    written = details.get("cache_creation") or sum(
        details.get(f"ephemeral_{ttl}_input_tokens") or 0 for ttl in ("5m", "1h")
    )
    return {
        "model": reply.response_metadata.get("model_name"),
        "content": [one | {"input": inputs[one["id"]]} if one.get("id") in inputs else one for one in blocks],
        "stop_reason": reply.response_metadata.get("stop_reason"),
        "stop_sequence": reply.response_metadata.get("stop_sequence"),
        "usage": {
            # Its count of the input includes the cache.
            "input_tokens": usage.get("input_tokens", 0) - (read or 0) - written,
            "cache_creation_input_tokens": written,
            "cache_read_input_tokens": read,
            "output_tokens": usage.get("output_tokens"),
        },
    }


def type_of(error: Exception) -> Any:
    body = getattr(error, "body", None)
    return body.get("error", {}).get("type") if isinstance(body, dict) else None


serve(converse, type_of)
