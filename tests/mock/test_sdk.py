"""The official SDK against the mock, with its strict response validation on."""

import asyncio
from datetime import date
from typing import Literal

import anthropic
import pydantic
import pytest

from tests.mock.builders import (
    DOCUMENT,
    ELABORATE,
    KEY,
    MODEL,
    THINKING,
    WEATHER,
    ask,
    assistant,
    result,
    text,
    user,
)


def test_create(sdk):
    message = sdk.messages.create(**ask("Say 'good morning'"))
    assert (message.content[0].text, message.stop_reason) == ("good morning", "end_turn")
    assert message.model == "claude-haiku-4-5-20251001"
    assert message._request_id.startswith("req_01")


def test_stream_helper(sdk):
    with sdk.messages.stream(**ask("Count from 1 to 9")) as stream:
        pieces = list(stream.text_stream)
        assert stream.get_final_message().stop_reason == "end_turn"
    assert len(pieces) > 1
    assert "".join(pieces) == "1, 2, 3, 4, 5, 6, 7, 8, 9"


def test_tool_round_trip(sdk):
    request = ask("What is the weather in Lisbon?", tools=[WEATHER])
    first = sdk.messages.create(**request)
    call = first.content[-1]
    assert (first.stop_reason, call.name, call.input) == ("tool_use", "get_weather", {"city": "Lisbon"})
    request["messages"] += [assistant(first.content), user([result(call.id, "19 degrees")])]
    second = sdk.messages.create(**request)
    assert second.stop_reason == "end_turn"
    assert "19 degrees" in second.content[0].text


def test_a_request_with_many_kinds_of_part(sdk):
    assert sdk.messages.create(**ELABORATE).content[-1].name == "get_time"


def test_stream_helper_events(sdk):
    cited = {**DOCUMENT, "citations": {"enabled": True}}
    fired = set()
    for body in (ask([cited, text("Grass?")], **THINKING), ask("Weather in Oslo?", tools=[WEATHER])):
        with sdk.messages.stream(**body) as stream:
            fired |= {event.type for event in stream}
    assert fired >= {"thinking", "signature", "citation", "text", "input_json"}


@pytest.mark.parametrize("stream", [False, True])
def test_tool_runner(sdk, stream):
    asked = []

    @anthropic.beta_tool
    def get_weather(city: str, unit: Literal["celsius", "kelvin"] = "celsius") -> str:
        """The weather in a city."""
        asked.append((city, unit))
        return f"Fog in {city}"

    body = ask("Weather in Oslo and Lima, in kelvin?", model="claude-opus-5-6", max_tokens=900)
    answer = sdk.beta.messages.tool_runner(**body, tools=[get_weather], stream=stream).until_done()
    assert asked == [("Oslo", "kelvin"), ("Lima", "kelvin")]
    assert "Fog in Lima" in answer.content[-1].text


def test_parse_helper(sdk):
    class Guest(pydantic.BaseModel):
        name: str
        age: int

    class Booking(pydantic.BaseModel):
        guest: Guest
        arrival: date
        room: Literal["single", "suite"]

    body = ask("Book a suite for Ada Byron, age 36, on 2026-05-04", output_format=Booking)
    expected = Booking(guest=Guest(name="Ada Byron", age=36), arrival=date(2026, 5, 4), room="suite")
    assert sdk.messages.parse(**body).parsed_output == expected
    with sdk.messages.stream(**body) as stream:
        assert stream.get_final_message().parsed_output == expected


def test_count_tokens_agrees_with_usage(sdk):
    prompt = {name: ELABORATE[name] for name in ("model", "messages", "system", "tools", "thinking")}
    prompt["tools"] = [tool for tool in prompt["tools"] if tool["name"] != "web_search"]
    counted = sdk.messages.count_tokens(**prompt).input_tokens
    assert counted == sdk.messages.create(**prompt, max_tokens=2000).usage.input_tokens


def test_beta_client(sdk):
    message = sdk.beta.messages.create(
        **ask(), betas=["context-management-2025-06-27"], context_management={"edits": []}
    )
    assert message.stop_reason == "end_turn"


def test_models_page_in_both_directions(sdk):
    ids = [model.id for model in sdk.models.list(limit=1000)]
    assert [model.id for model in sdk.models.list(limit=4)] == ids
    page = sdk.models.list(limit=2, before_id=ids[3])
    assert ([model.id for model in page.data], page.has_more) == (ids[1:3], True)


def test_retired_models_are_listed_only_on_request(sdk):
    assert {model.lifecycle for model in sdk.models.list()} == {"active", "deprecated"}
    assert {model.lifecycle for model in sdk.models.list(lifecycle=["retired"])} == {"retired"}


def test_an_alias_resolves(sdk):
    assert sdk.models.retrieve(MODEL).id == "claude-haiku-4-5-20251001"


def test_error_classes(sdk):
    with pytest.raises(anthropic.BadRequestError, match="max_tokens"):
        sdk.messages.create(**ask(max_tokens=-1))
    with pytest.raises(anthropic.NotFoundError, match="model: nonesuch"):
        sdk.messages.create(**ask(model="nonesuch"))
    with pytest.raises(anthropic.NotFoundError):
        sdk.models.retrieve("nonesuch")
    with pytest.raises(anthropic.AuthenticationError):
        sdk.with_options(api_key="wrong").messages.create(**ask())


def test_async_client(url):
    request = ask("What is the weather in Lisbon?", tools=[WEATHER])

    async def converse():
        async with anthropic.AsyncAnthropic(base_url=url, api_key=KEY, max_retries=0) as client:
            async with client.messages.stream(**request) as stream:
                first = await stream.get_final_message()
            request["messages"] += [assistant(first.content), user([result(first.content[-1].id, "Foggy")])]
            count = await client.messages.count_tokens(
                model=MODEL, messages=request["messages"], tools=[WEATHER]
            )
            return (
                await client.messages.create(**request),
                count,
                [model async for model in client.models.list()],
            )

    answer, count, models = asyncio.run(converse())
    assert "Foggy" in answer.content[0].text
    assert count.input_tokens == answer.usage.input_tokens
    assert answer.model in [model.id for model in models]
