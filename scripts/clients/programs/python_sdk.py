import json
import os

import anthropic
from anthropic import beta_tool

client = anthropic.Anthropic(max_retries=0)
cities: list[str] = []


@beta_tool
def get_weather(city: str) -> str:
    """The weather in a city."""
    cities.append(city)
    return json.dumps({"sky": "sunny"})


for model in os.environ["MODELS"].split():
    ask = {"model": model, "max_tokens": 1000}
    counting = [{"role": "user", "content": "Count from 1 to 3"}]
    assert client.messages.create(**ask, messages=counting).content[-1].text == "1, 2, 3"

    with client.messages.stream(**ask, messages=counting) as stream:
        assert "".join(stream.text_stream) == "1, 2, 3"
        assert stream.get_final_message().usage.input_tokens > 0

    question = [{"role": "user", "content": "What is the weather in Oslo?"}]
    for streams in (False, True):
        cities.clear()
        runner = client.beta.messages.tool_runner(
            **ask, messages=question, tools=[get_weather], stream=streams
        )
        assert "sunny" in runner.until_done().content[-1].text
        assert cities == ["Oslo"]
