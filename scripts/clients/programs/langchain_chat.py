import operator
import os
from functools import reduce

from langchain_anthropic import ChatAnthropic
from langchain_core.messages import AIMessage, HumanMessage
from langchain_core.runnables import Runnable
from langchain_core.tools import tool


@tool
def get_weather(city: str) -> str:
    """The weather in a city."""
    return "sunny"


def invoked(chat: Runnable, prompt: object) -> AIMessage:
    return chat.invoke(prompt)


def streamed(chat: Runnable, prompt: object) -> AIMessage:
    return reduce(operator.add, chat.stream(prompt))


for model in os.environ["MODELS"].split():
    chat = ChatAnthropic(model=model, max_retries=0)
    for ask in (invoked, streamed):
        counted = ask(chat, "Count from 1 to 3")
        assert counted.text == "1, 2, 3"
        assert counted.usage_metadata["input_tokens"] > 0

        agent, history = chat.bind_tools([get_weather]), [HumanMessage("What is the weather in Oslo?")]
        history.append(turn := ask(agent, history))
        assert [call["args"] for call in turn.tool_calls] == [{"city": "Oslo"}]
        history.append(get_weather.invoke(turn.tool_calls[0]))
        assert "sunny" in ask(agent, history).text
