"""The Python SDK, of either major version, in the tool loop that its documentation shows."""

import inspect
import json
import sys
from typing import Any

import anthropic

MOST_TURNS = 4


def send(client: anthropic.Anthropic, body: dict[str, Any]) -> Any:
    method: Any = client.messages.stream if body.get("stream") else client.messages.create
    named = inspect.signature(method).parameters
    arguments = {key: value for key, value in body.items() if key in named and key != "stream"}
    extra = {key: value for key, value in body.items() if key not in named and key != "stream"}
    if not body.get("stream"):
        return method(**arguments, extra_body=extra)
    with method(**arguments, extra_body=extra) as stream:
        return stream.get_final_message()


def converse(client: anthropic.Anthropic, body: dict[str, Any], report: dict[str, Any]) -> None:
    history = list(body["messages"])
    for _ in range(MOST_TURNS):
        message = send(client, body | {"messages": history})
        report["messages"].append(message.to_dict(mode="json", warnings=False))
        calls = [block for block in message.content if block.type == "tool_use"]
        if message.stop_reason != "tool_use" or not calls:
            return
        report["calls"] += [{"name": call.name, "input": call.input} for call in calls]
        results = [{"type": "tool_result", "tool_use_id": call.id, "content": "ok"} for call in calls]
        history += [{"role": "assistant", "content": message.content}, {"role": "user", "content": results}]


def described(error: Exception) -> dict[str, Any]:
    body = getattr(error, "body", None)
    inner = body.get("error") if isinstance(body, dict) else None
    return {
        "status": getattr(error, "status_code", None),
        "type": inner.get("type") if isinstance(inner, dict) else None,
        "message": f"{type(error).__name__}: {error}",
    }


def main() -> None:
    for line in sys.stdin.buffer:
        task = json.loads(line)
        report: dict[str, Any] = {"messages": [], "calls": [], "error": None}
        try:
            with anthropic.Anthropic(base_url=task.get("base_url")) as client:
                converse(client, task["request"], report)
        except Exception as error:
            report["error"] = described(error)
        print(json.dumps(report, default=repr), flush=True)


if __name__ == "__main__":
    main()
