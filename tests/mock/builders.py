"""Short ways to write requests."""

from typing import Any

KEY = "dummy-key"
MODEL = "claude-haiku-4-5"
OLD, NEW = "2023-06-01", "2026-10-21"
HEADERS = {"x-api-key": KEY, "anthropic-version": OLD}
STRING = {"type": "string"}


def ask(prompt: Any = "Hello", **fields: Any) -> dict[str, Any]:
    return {"model": MODEL, "max_tokens": 200, "messages": [user(prompt)], **fields}


def chat(*messages: Any, **fields: Any) -> dict[str, Any]:
    return ask(messages=list(messages), **fields)


def user(content: Any) -> dict[str, Any]:
    return {"role": "user", "content": content}


def assistant(content: Any) -> dict[str, Any]:
    return {"role": "assistant", "content": content}


def system(content: Any, **fields: Any) -> dict[str, Any]:
    return {"role": "system", "content": content, **fields}


def text(value: str, **fields: Any) -> dict[str, Any]:
    return {"type": "text", "text": value, **fields}


def call(call_id: str = "toolu_1", **fields: Any) -> dict[str, Any]:
    return {"type": "tool_use", "id": call_id, "name": "get_weather", "input": {"city": "Oslo"}, **fields}


def result(call_id: str = "toolu_1", content: Any = "Sunny", **fields: Any) -> dict[str, Any]:
    return {"type": "tool_result", "tool_use_id": call_id, "content": content, **fields}


def tool(tool_name: str, about: str = "", /, **properties: Any) -> dict[str, Any]:
    schema = {"type": "object", "properties": properties, "required": list(properties)}
    return {"name": tool_name, "description": about, "input_schema": schema}


WEATHER = tool("get_weather", "The weather in a city", city=STRING)
CLOCK = tool("get_time", "The local time in a place", place=STRING)
IMAGE = {"type": "image", "source": {"type": "url", "url": "https://example.com/cat.png"}}
DOCUMENT = {
    "type": "document",
    "source": {"type": "text", "media_type": "text/plain", "data": "Grass is green."},
}
CITATION = {
    "type": "char_location",
    "cited_text": "Grass",
    "document_index": 0,
    "document_title": None,
    "start_char_index": 0,
    "end_char_index": 5,
}
SEARCH = [
    {"type": "server_tool_use", "id": "srvtoolu_1", "name": "web_search", "input": {"query": "grass"}},
    {
        "type": "web_search_tool_result",
        "tool_use_id": "srvtoolu_1",
        "content": [
            {
                "type": "web_search_result",
                "url": "https://example.com",
                "title": "Grass",
                "encrypted_content": "e30=",
            }
        ],
    },
]
# One valid request with many kinds of part.
ELABORATE = chat(
    user([IMAGE, {**DOCUMENT, "citations": {"enabled": True}}, text("What is the weather in Oslo?")]),
    assistant(
        [
            {"type": "thinking", "thinking": "Hm.", "signature": "e30="},
            *SEARCH,
            text("Grass", citations=[CITATION]),
            call(),
        ]
    ),
    user([result(content=[text("Sunny"), IMAGE]), text("And the time in Lima?")]),
    system=[text("Be brief.", cache_control={"type": "ephemeral", "ttl": "1h"})],
    tools=[
        WEATHER,
        tool("get_time", place=STRING, hours={"type": "array", "items": {"type": "integer", "minimum": 3}}),
        {"type": "web_search_20250305", "name": "web_search", "max_uses": 2},
        {"type": "bash_20250124", "name": "bash"},
    ],
    tool_choice={"type": "auto"},
    thinking={"type": "enabled", "budget_tokens": 1024},
    max_tokens=2000,
    stop_sequences=["END"],
    metadata={"user_id": "u1"},
)
WEB_SEARCH = {"type": "web_search_20250305", "name": "web_search"}
WEB_FETCH = {"type": "web_fetch_20250910", "name": "web_fetch"}
CODE_EXECUTION = {"type": "code_execution_20260120", "name": "code_execution"}
TOOL_SEARCH = {"type": "tool_search_tool_bm25_20251119", "name": "tool_search_tool_bm25"}
THINKING = {"thinking": {"type": "enabled", "budget_tokens": 1024}, "max_tokens": 2000}
