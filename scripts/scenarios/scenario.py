"""A scenario, and its file (schemas/scenario.json)."""

import json
from collections.abc import Iterator
from typing import Any

from scripts.scenarios.replies import MODEL, Json, Reply, compact, message, stream, text, whole

SECONDS = 20
SCHEMAS = "the schemas"
SSE_STANDARD = "WHATWG HTML, server-sent events"
WEATHER = {
    "name": "get_weather",
    "description": "Get the weather in one city",
    "input_schema": {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]},
}
LAST_WORDS = message(text("It is mild today."), number=9)


def recorded(exchange_id: str = "") -> str:
    return f"recordings of the real API{f', such as {exchange_id}' if exchange_id else ''}"


class Scenario:
    """A plain reply is added after one that a client may follow with another request."""

    def __init__(self, name: str, rule: str, about: str, shape: str, *replies: Reply, **request: Any) -> None:
        self.name = name
        origin = {"kind": "authored", "shape": shape}
        self._head = {"description": about, "rule": f"client.{rule}", "seconds": SECONDS, "origin": origin}
        is_stream = request.pop("stream", "event-stream" in replies[0].headers["content-type"])
        prompt = request.pop("prompt", "What is the weather in Oslo?")
        has_calls = any('"type":"tool_use"' in reply.body for reply in replies)
        self._request: Json = {
            "model": MODEL,
            "max_tokens": 2048,
            "messages": [{"role": "user", "content": prompt}],
            **({"tools": [WEATHER]} if has_calls else {}),
            **({"stream": True} if is_stream else {}),
            **request,
        }
        last = replies[-1]
        is_open = '"type":"tool_use"' in last.body
        may_be_retried = last.error and (last.status in (200, 429, 500, 503, 529)) and len(replies) == 1
        ending = [(stream if is_stream else whole)(LAST_WORDS)] if is_open or may_be_retried else []
        self._replies = [*replies, *ending]

    def lines(self) -> Iterator[str]:
        body = self._request
        for number, reply in enumerate(self._replies, 1):
            line = {
                "id": f"{self.name}#{number}",
                **({"scenario": self._head} if number == 1 else {}),
                "request": {
                    "method": "POST",
                    "path": "/v1/messages",
                    "headers": {"anthropic-version": "2023-06-01", "content-type": "application/json"},
                    "body": compact(body),
                    "any_body": True,
                },
                "response": {"status": reply.status, "headers": reply.headers, "body": reply.body}
                | ({"split_at": list(reply.split_at)} if reply.split_at else {})
                | ({"is_cut": True} if reply.is_cut else {}),
                **({"message": reply.message} if reply.message else {"error": reply.error}),
            }
            yield json.dumps(line, separators=(",", ":")) + "\n"
            body = body | {"messages": [*body["messages"], *_turns_after(reply.message)]}


def _turns_after(reply: Json | None) -> Iterator[Json]:
    if reply and reply["stop_reason"] in ("tool_use", "pause_turn"):
        yield {"role": "assistant", "content": reply["content"]}
        ids = [block["id"] for block in reply["content"] if block["type"] == "tool_use"]
        if results := [{"type": "tool_result", "tool_use_id": one, "content": "ok"} for one in ids]:
            yield {"role": "user", "content": results}
