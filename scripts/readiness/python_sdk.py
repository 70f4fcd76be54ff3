"""Plays scenarios.json with the Python SDK against each URL, and prints a line of JSON for each."""

import json
import sys
from pathlib import Path

import anthropic

SHARED = json.loads(Path(__file__).with_name("scenarios.json").read_bytes())
IMAGES = json.loads((Path(__file__).parents[2] / "fixtures/media/images.json").read_bytes())


def ask(client, scenario, messages):
    """The message, and its text as a user would have seen it arrive."""
    request = {**SHARED["request"], **scenario.get("request", {}), "messages": messages}
    if scenario.get("tools"):
        request["tools"] = [SHARED["tool"]]
    if len(messages) > 1:
        request.pop("tool_choice", None)
    if not scenario.get("stream"):
        message = client.messages.create(**request)
        return message, "".join(block.text for block in message.content if block.type == "text")
    with client.messages.stream(**request) as stream:
        shown = "".join(stream.text_stream)
        return stream.get_final_message(), shown


def result_for(scenario, call):
    source = {"type": "base64", "media_type": "image/png", "data": IMAGES["base64"]["image/png"]}
    content = [{"type": "image", "source": source}] if scenario.get("image") else SHARED["result"]
    return {"type": "tool_result", "tool_use_id": call.id, "content": content}


def play(client, scenario):
    messages, calls, details = [{"role": "user", "content": scenario["prompt"]}], [], []
    for _ in range(SHARED["most_turns"]):
        message, shown = ask(client, scenario, messages)
        usage = [message.usage.input_tokens, message.usage.output_tokens]
        thinking = "".join(block.thinking for block in message.content if block.type == "thinking")
        details.append({"text": shown, "thinking": thinking, "stop": message.stop_reason, "usage": usage})
        if message.stop_reason != "tool_use":
            break
        asked = [block for block in message.content if block.type == "tool_use"]
        calls += [[call.name, call.input] for call in asked]
        messages += [
            {"role": "assistant", "content": message.content},
            {"role": "user", "content": [result_for(scenario, call) for call in asked]},
        ]
    answer = "".join(block.text for block in message.content if block.type == "text")
    return {"answer": answer, "calls": calls, "details": details}


for url in sys.argv[1:]:
    outcomes = {}
    with anthropic.Anthropic(base_url=url, api_key="dummy", max_retries=0, timeout=20) as sdk:
        for name, played in SHARED["scenarios"].items():
            try:
                outcomes[name] = play(sdk, played)
            except Exception as error:
                outcomes[name] = {"error": f"{type(error).__name__}: {error}"}
                break
    print(json.dumps(outcomes), flush=True)
