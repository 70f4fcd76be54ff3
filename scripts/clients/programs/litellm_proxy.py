"""The LiteLLM proxy in front of the mock, used through its OpenAI route and its Messages route."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import openai

KEY = os.environ["ANTHROPIC_API_KEY"]
CITY = {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]}
WEATHER = {
    "type": "function",
    "function": {"name": "get_weather", "description": "Weather", "parameters": CITY},
}
COUNTING = {"model": "mock", "messages": [{"role": "user", "content": "Count from 1 to 3"}]}


def start_proxy() -> str:
    """The driver ends it, with the rest of this process group."""
    route = {
        "model": "anthropic/claude-sonnet-4-5",
        "api_base": os.environ["ANTHROPIC_API_BASE"],
        "api_key": KEY,
    }
    config = {
        "model_list": [{"model_name": "mock", "litellm_params": route}],
        "router_settings": {"num_retries": 0},
        "general_settings": {"master_key": KEY},
    }
    Path("config.yaml").write_text(json.dumps(config))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()
    options = ["--config", "config.yaml", "--host", address[0], "--port", str(address[1])]
    proxy = subprocess.Popen([Path(sys.executable).with_name("litellm"), *options])
    while proxy.poll() is None:
        with socket.socket() as probe:
            if probe.connect_ex(address) == 0:
                return "http://{}:{}".format(*address)
        time.sleep(0.2)
    raise SystemExit("The proxy did not start")


url = start_proxy()
create = openai.OpenAI(base_url=url, api_key=KEY, max_retries=0).chat.completions.create
assert create(**COUNTING).choices[0].message.content == "1, 2, 3"
assert "".join(chunk.choices[0].delta.content or "" for chunk in create(**COUNTING, stream=True)) == "1, 2, 3"
assert create(**COUNTING, reasoning_effort="low").choices[0].message.thinking_blocks[0]["signature"]

history = [{"role": "user", "content": "What is the weather in Oslo?"}]
turn = create(model="mock", messages=history, tools=[WEATHER]).choices[0].message
assert json.loads(turn.tool_calls[0].function.arguments) == {"city": "Oslo"}
history += [turn, {"role": "tool", "tool_call_id": turn.tool_calls[0].id, "content": "sunny"}]
assert "sunny" in create(model="mock", messages=history, tools=[WEATHER]).choices[0].message.content

marked = {"type": "text", "text": "The harbour freezes. " * 600, "cache_control": {"type": "ephemeral"}}
cached = [{"role": "system", "content": [marked]}, *COUNTING["messages"]]
cold, warm = (create(model="mock", messages=cached).usage for _ in range(2))
assert warm.prompt_tokens_details.cached_tokens == cold.cache_creation_input_tokens > 1000

with httpx.Client(base_url=url, headers={"x-api-key": KEY}, timeout=60) as http:
    body = COUNTING | {"max_tokens": 50}
    assert http.post("/v1/messages", json=body).json()["content"][0]["text"] == "1, 2, 3"
    lines = http.post("/v1/messages", json=body | {"stream": True}).text.splitlines()
    events = [json.loads(line.removeprefix("data:")) for line in lines if line.startswith("data:")]
    assert "".join(event.get("delta", {}).get("text", "") for event in events) == "1, 2, 3"
