"""The ordinary session, which decides whether a client breaks: text, a stream, and a loop with two calls."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from msgconform._common.text import shorten
from msgconform.harness.clients.driver import Conversation
from msgconform.harness.clients.drivers.claude_code import NOTES
from msgconform.harness.clients.installed import CLAUDE_CODE, VERCEL_AI_SDK
from msgconform.harness.wire.values import Json, as_text

MAX_TOKENS = 256
_QUOTED_CHARS = 160
TEXT_PROMPT = "Count from 1 to 5. Do not use any tools."
TOOL_PROMPT = "What is the weather in Oslo and Lima? Look both up at once."
# Claude Code offers only its own tools. Its driver puts these two files in its folder.
READ_PROMPT = 'Read "{}" and "{}", both at once.'.format(*NOTES)
WEATHER = {
    "name": "get_weather",
    "description": "Get the weather in one city",
    "input_schema": {"type": "object", "properties": {"city": {"type": "string"}}, "required": ["city"]},
}


@dataclass(frozen=True)
class Step:
    # Fits into "fails ...".
    name: str
    body: Json
    # The tool that the model is asked to call twice at once, and the input of each call.
    tool: str | None = None
    inputs: Sequence[Json] = ()

    @property
    def wants_calls(self) -> bool:
        return self.tool is not None


def ordinary_session(client_id: str, model: str, max_tokens: int = MAX_TOKENS) -> list[Step]:
    def body(prompt: str, **fields: object) -> Json:
        # Left alone, `ai` asks for all that it believes the model can give. Only a stream can be cut short.
        limit = {} if client_id == VERCEL_AI_SDK and fields.get("stream") else {"max_tokens": max_tokens}
        return {"model": model, **limit, "messages": [{"role": "user", "content": prompt}], **fields}

    stream = Step("a stream", body(TEXT_PROMPT, stream=True))
    if client_id == CLAUDE_CODE:
        notes = [{"file_path": name} for name in NOTES]
        return [stream, Step("a streamed tool loop", body(READ_PROMPT, stream=True), "Read", notes)]
    cities = [{"city": "Oslo"}, {"city": "Lima"}]
    return [
        Step("a plain message", body(TEXT_PROMPT)),
        stream,
        Step("a tool loop", body(TOOL_PROMPT, tools=[WEATHER]), "get_weather", cities),
        Step("a streamed tool loop", body(TOOL_PROMPT, tools=[WEATHER], stream=True), "get_weather", cities),
    ]


def failure_of(conversation: Conversation, calls: Sequence[Json], text: str) -> str | None:
    """How a step failed, given the calls that the server made in it and the text of its last reply."""
    if conversation.trouble:
        return conversation.trouble
    if conversation.error:
        return f"it reports {_brief(as_text(conversation.error.get('message')))}"
    ran = [_call(one) for one in conversation.calls]
    made = [_call(one) for one in calls]
    if len(ran) < len(made):
        return f"it runs {len(ran)} of the {len(made)} tool calls that were made"
    if len(ran) > len(made):
        return f"it runs {len(ran)} tool calls where {len(made)} were made"
    for wrong, right in zip(Counter(ran) - Counter(made), Counter(made) - Counter(ran), strict=False):
        return f"it runs {_brief(wrong)} where the call was {_brief(right)}"
    if "".join(text.split()) not in "".join(conversation.text.split()):
        return f"it shows {_brief(conversation.text)} where the reply was {_brief(text)}"
    return None


def _call(call: Json) -> str:
    return f"{call.get('name')}({json.dumps(call.get('input'), sort_keys=True, ensure_ascii=False)})"


def _brief(text: str) -> str:
    line = " ".join(text.split())
    return f'"{shorten(line, _QUOTED_CHARS)}"' if line else "nothing"
