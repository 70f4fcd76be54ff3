"""The requests that the benchmark sends. Each sender replaces every `VARIED` with fresh words."""

import json
import random

from msgconform._common.recording import read_recordings

VARIED = "@@"
HEADERS = {
    "content-type": "application/json",
    "x-api-key": "benchmark-key",
    "anthropic-version": "2023-06-01",
}
MODEL = "claude-haiku-4-5"
VOCABULARY = """
    the of a to in and is that for with when each before after branch buffer cache change column commit
    compiler config cursor daemon dependency directory encoding error handler header index kernel library
    module network offset package parser pattern process queue record release request schema session socket
    source stream symbol thread timeout token update value version window worker
""".split()  # noqa: SIM905
# The mock writes until `max_tokens` stops it. The other servers have a fixed reply of fifty words.
QUESTION = f"Write a long story about {VARIED}."
REPLY_TOKENS = 50


def prose(dice, chars):
    sentences = []
    while chars > 0:
        sentences.append(" ".join(dice.choices(VOCABULARY, k=dice.randint(6, 16))).capitalize() + ".")
        chars -= len(sentences[-1]) + 1
    return " ".join(sentences)


def question(text=QUESTION, **fields):
    messages = [{"role": "user", "content": text}]
    return {"model": MODEL, "max_tokens": REPLY_TOKENS, "messages": messages, **fields}


def agent_request(*, tools=20, rounds=10, mark="", asked=QUESTION):
    """50 KB as it stands: tools, a system prompt, a history of tool calls, cache breakpoints and a question.

    `mark` goes into every tool, schema and block.
    """
    dice = random.Random(0)
    cached = {"cache_control": {"type": "ephemeral"}}
    messages = [{"role": "user", "content": mark + prose(dice, 300)}]
    for number in range(rounds):
        call = {
            "id": f"toolu_{number:024}",
            "name": f"tool_{number % tools}",
            "input": {"path": mark + "a.py"},
        }
        said = {"type": "text", "text": mark + prose(dice, 100)}
        result = {"type": "tool_result", "tool_use_id": call["id"], "content": mark + prose(dice, 1300)}
        messages.append({"role": "assistant", "content": [said, {"type": "tool_use", **call}]})
        messages.append({"role": "user", "content": [result]})
    messages.append({"role": "assistant", "content": mark + prose(dice, 200)})
    messages.append({"role": "user", "content": [{"type": "text", "text": asked, **cached}]})
    return question(
        stream=True,
        system=[{"type": "text", "text": mark + prose(dice, 8000), **cached}],
        tools=[_tool(dice, number, mark) for number in range(tools)],
        messages=messages,
    )


def _tool(dice, number, mark):
    properties = {
        "path": {"type": "string", "description": mark + prose(dice, 60)},
        "limit": {"type": "integer", "minimum": 1, "description": prose(dice, 60)},
        "mode": {"type": "string", "enum": ["fast", "exact"], "description": prose(dice, 60)},
    }
    return {
        "name": f"tool_{number}",
        "description": mark + prose(dice, 560),
        "input_schema": {"type": "object", "properties": properties, "required": ["path"]},
    }


def encoded(body):
    return json.dumps(body, separators=(",", ":"))


def recorded(path):
    """The requests for a message that the real API answered, in a fixed random order, with their betas."""
    requests = [
        (
            one.request.body,
            {name: value for name, value in one.request.headers.items() if "anthropic" in name},
        )
        for one in read_recordings(path, print)
        if one.response.status == 200
        and one.request.path.partition("?")[0] == "/v1/messages"
        and VARIED.encode() not in (one.request.body or VARIED.encode())
    ]
    random.Random(0).shuffle(requests)
    return requests


SMALL = question()
STREAM = question(stream=True)
AGENT = agent_request()
AGENT_ALL_NEW = agent_request(mark=f"{VARIED} ")
AGENT_CALL = agent_request(asked=f'Use tool_3 on "{VARIED}".')

_CACHED = question(
    model="claude-sonnet-4-5", system=f"{VARIED} " + "a. " * 600, cache_control={"type": "ephemeral"}
)
_ANOTHER_USER = {"x-api-key": f"key {VARIED}", "x-mock-session": VARIED}
# A body, further headers, and seconds. Between them they fill every store that a message can.
SOAK = [
    (SMALL, {}, 3),
    (STREAM, _ANOTHER_USER, 3),
    (_CACHED, {}, 6),
    (AGENT_ALL_NEW, {}, 1),
    (question(diagnostics={}), {"x-mock-fault": "first_token_seconds=0, times=2", **_ANOTHER_USER}, 2),
]
