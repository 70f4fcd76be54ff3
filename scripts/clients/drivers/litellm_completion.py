"""LiteLLM's `completion`, which speaks in OpenAI's forms, without the API's stop reasons or error types."""

import json
from typing import Any

import litellm
from protocol import MOST_TURNS, Json, serve

litellm.suppress_debug_info = True


def as_function(tool: Json) -> Json:
    if "input_schema" not in tool:
        return tool
    function = {"name": tool["name"], "description": tool["description"], "parameters": tool["input_schema"]}
    return {"type": "function", "function": function}


def converse(base_url: str, body: Json, messages: list[Json]) -> None:
    options = {key: body[key] for key in ("max_tokens", "thinking", "stream") if key in body}
    options |= {"tools": list(map(as_function, body["tools"]))} if "tools" in body else {}
    options |= {"stream_options": {"include_usage": True}} if body.get("stream") else {}
    history = [
        *([{"role": "system", "content": body["system"]}] if "system" in body else []),
        *body["messages"],
    ]
    for _ in range(MOST_TURNS):
        model, stop = f"anthropic/{body['model']}", body.get("stop_sequences")
        reply = litellm.completion(model=model, messages=history, api_base=base_url, stop=stop, **options)
        reply = litellm.stream_chunk_builder(list(reply)) if body.get("stream") else reply
        said = reply.choices[0].message
        # It lists the server's calls too, and leaves it to the application to tell them by their ids.
        calls = [call for call in said.tool_calls or () if not call.id.startswith("srvtoolu_")]
        messages.append(wire_form(said, calls, reply.usage))
        if reply.choices[0].finish_reason != "tool_calls" or not calls:
            return
        history += [said, *({"role": "tool", "tool_call_id": call.id, "content": "ok"} for call in calls)]


def wire_form(said: Any, calls: list[Any], usage: Any) -> Json:
    written, read = (getattr(usage, f"cache_{kind}_input_tokens", None) for kind in ("creation", "read"))
    uses = [
        {
            "type": "tool_use",
            "id": one.id,
            "name": one.function.name,
            "input": json.loads(one.function.arguments),
        }
        for one in calls
    ]
    return {
        "content": [
            *(getattr(said, "thinking_blocks", None) or ()),
            {"type": "text", "text": said.content},
            *uses,
        ],
        "usage": {
            "input_tokens": usage.prompt_tokens - (written or 0) - (read or 0),
            "cache_creation_input_tokens": written,
            "cache_read_input_tokens": read,
            "output_tokens": usage.completion_tokens,
        },
    }


serve(converse, lambda _: None)
