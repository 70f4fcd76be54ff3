import asyncio
import os

from pydantic import BaseModel
from pydantic_ai import Agent

cities: list[str] = []


class Place(BaseModel):
    city: str
    population: int


def get_weather(city: str) -> str:
    """The weather in a city."""
    cities.append(city)
    return "sunny"


async def try_model(model: str) -> None:
    assert (await Agent(model).run("Count from 1 to 3")).output == "1, 2, 3"

    async with Agent(model).run_stream("Count from 1 to 3") as stream:
        assert "".join([piece async for piece in stream.stream_text(delta=True)]) == "1, 2, 3"

    cities.clear()
    assert "sunny" in (await Agent(model, tools=[get_weather]).run("What is the weather in Oslo?")).output
    assert cities == ["Oslo"]

    assert isinstance((await Agent(model, output_type=Place).run("Describe Oslo")).output, Place)


for name in os.environ["MODELS"].split():
    asyncio.run(try_model(f"anthropic:{name}"))
