"""Each client is built with no argument, so the variables of `MessagesMock()` alone lead it to the mock."""

import json

import anthropic
import boto3
from anthropic import beta_tool
from botocore.config import Config
from botocore.exceptions import ClientError

ON_BEDROCK = "us.anthropic.claude-haiku-4-5-20251001-v1:0"
COUNTING = [{"role": "user", "content": "Count from 1 to 3"}]


@beta_tool
def get_weather(city: str) -> str:
    """The weather in a city."""
    return f"sunny in {city}"


def failure_of(action, kind):
    try:
        action()
    except kind as error:
        return error
    raise AssertionError(f"no {kind.__name__}")


def try_sdk(client, model):
    ask = {"model": model, "max_tokens": 1000}
    message = client.messages.create(**ask, messages=COUNTING)
    assert message.content[-1].text == "1, 2, 3"
    counted = client.messages.count_tokens(model=model, messages=COUNTING)
    assert counted.input_tokens == message.usage.input_tokens

    def streamed(fault):
        with client.messages.stream(
            **ask, messages=COUNTING, extra_headers={"x-mock-fault": fault}
        ) as stream:
            return stream.get_final_text()

    assert streamed("split_bytes") == "1, 2, 3"
    assert "Overloaded" in str(failure_of(lambda: streamed("error_after=3"), anthropic.APIError))
    failure_of(lambda: streamed("429"), anthropic.RateLimitError)

    question = [{"role": "user", "content": "What is the weather in Oslo?"}]
    runner = client.beta.messages.tool_runner(**ask, messages=question, tools=[get_weather], stream=True)
    assert "sunny in Oslo" in runner.until_done().content[-1].text


def try_boto3(client):
    body = json.dumps({"anthropic_version": "bedrock-2023-05-31", "max_tokens": 100, "messages": COUNTING})
    ask = {"modelId": f"arn:aws:bedrock:us-east-1:123456789012:inference-profile/{ON_BEDROCK}", "body": body}
    message = json.load(client.invoke_model(**ask)["body"])
    assert message["content"][-1]["text"] == "1, 2, 3"
    counted = client.count_tokens(modelId=ON_BEDROCK, input={"invokeModel": {"body": body}})
    assert counted["inputTokens"] == message["usage"]["input_tokens"]

    def streamed():
        chunks = client.invoke_model_with_response_stream(**ask)["body"]
        events = [json.loads(chunk["chunk"]["bytes"]) for chunk in chunks]
        return "".join(event.get("delta", {}).get("text", "") for event in events)

    assert streamed() == "1, 2, 3"
    faults = ["429", "error_after=3"]
    client.meta.events.register(
        "before-sign", lambda request, **_: request.headers.add_header("x-mock-fault", faults.pop(0))
    )
    failure_of(streamed, client.exceptions.ThrottlingException)
    assert failure_of(streamed, ClientError).response["Error"]["Code"] == "serviceUnavailableException"


try_sdk(anthropic.AnthropicBedrock(max_retries=0), ON_BEDROCK)
try_sdk(anthropic.AnthropicBedrockMantle(max_retries=0), "anthropic.claude-haiku-4-5")
try_sdk(anthropic.AnthropicVertex(max_retries=0), "claude-haiku-4-5@20251001")
for plain in (anthropic.AnthropicFoundry, anthropic.AnthropicAWS, anthropic.AnthropicGoogleCloud):
    try_sdk(plain(max_retries=0), "claude-haiku-4-5")
try_boto3(boto3.client("bedrock-runtime", config=Config(retries={"total_max_attempts": 1})))
