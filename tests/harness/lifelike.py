"""The mock, with the habits of real models. All are within the protocol, so none may fail a rule.

The recordings show the blank and empty text blocks, the text before thinking, and the empty reply under
tool_choice none. The rates, which are far above the real ones, and the slips in calls are our own.
"""

import json
import random
import threading
from dataclasses import replace

from msgconform.harness.wire.accumulate import accumulate
from msgconform.harness.wire.stream import read_stream
from msgconform.mock_server.model.input_tokens import ERROR_MARK_TOKENS
from tests.harness.servers import relay

_OPENINGS = ("\n\n", "I'll look into that for you.")
_MOST_ADDED_TOKENS = 8
_REWORDINGS = (
    lambda words: f"Sure! {words}",
    lambda words: f"{words} 🌼",
    lambda words: f"{words}.",
    lambda words: words.rpartition(" ")[0] or words,
    lambda words: "I cannot tell.",
)


def _text(words):
    return {"type": "text", "text": words}


def _escaped(value):
    return json.dumps(value)[1:-1] if isinstance(value, str) else json.dumps(value)


class Lifelike:
    def __init__(self, mock_url, seed):
        self._url, self._random, self._lock = mock_url, random.Random(seed), threading.Lock()

    def __call__(self, call):
        answer = relay(_without_openings(call), self._url)
        if answer.status != 200 or call.path.partition("?")[0] != "/v1/messages":
            return answer
        stream = read_stream(answer.body) if answer.body.startswith(b"event:") else None
        message = accumulate(stream) if stream else json.loads(answer.body)
        before = json.dumps(message)
        with self._lock:
            self._vary(call.json, message)
        if json.dumps(message) == before:
            return answer
        return replace(answer, body=_streamed(message) if stream else json.dumps(message).encode())

    def _chance(self, share):
        return self._random.random() < share

    def _vary(self, request, message):
        content, usage = message["content"], message["usage"]
        choice = request.get("tool_choice", {}).get("type")
        usage["input_tokens"] -= ERROR_MARK_TOKENS * json.dumps(request).count('"is_error": true')
        has_room = usage["output_tokens"] + _MOST_ADDED_TOKENS < request["max_tokens"]
        if (
            not (content and has_room)
            or "format" in str(request.get("output_config"))
            or "output_format" in request
        ):
            return
        if any(block.get("citations") for block in content):
            content[:] = [one for block in content for one in (block, *[_text("")] * ("citations" in block))]
        elif message["stop_reason"] == "tool_use":
            self._slip(request, message, choice)
        elif choice == "none" and self._chance(0.5):
            content.clear()
        elif message["stop_reason"] == "end_turn" and content[-1]["type"] == "text" and self._chance(0.4):
            words = self._random.choice(_REWORDINGS)(content[-1]["text"])
            if not any(stop in words for stop in request.get("stop_sequences") or ()):
                content[-1] = _text(words)
                usage["output_tokens"] += self._random.randrange(_MOST_ADDED_TOKENS)
        if content and content[0]["type"] == "thinking" and self._chance(0.5):
            content.insert(0, _text(_OPENINGS[bool(request.get("tools")) and self._chance(0.5)]))

    def _slip(self, request, message, choice):
        call = message["content"][-1]
        if any(tool.get("strict") for tool in request["tools"]):
            return
        if choice not in ("any", "tool") and self._chance(0.05):
            thoughts = [block for block in message["content"] if block["type"] == "thinking"]
            message["content"][:] = [*thoughts, _text("Which city do you mean?")]
            message["stop_reason"] = "end_turn"
        elif choice != "tool" and self._chance(0.05):
            call["name"] = call["name"].lower().replace("_", "", 1)
        elif self._chance(0.1):
            call["input"] = {name: _escaped(value) for name, value in call["input"].items()}


def _without_openings(call):
    """The mock's signatures bind thinking to what came before it. It still refuses the blank one."""
    body = call.json
    turns = body.get("messages")
    for turn in turns if isinstance(turns, list) else ():
        content = turn.get("content") if isinstance(turn, dict) else None
        if isinstance(content, list) and len(content) > 1 and content[0] == _text(_OPENINGS[1]):
            del content[0]
    return call if body == call.json else call.with_json(body)


def _start_and_deltas(block):
    if block["type"] == "text":
        cited = [{"type": "citations_delta", "citation": one} for one in block.get("citations") or ()]
        said = [{"type": "text_delta", "text": block["text"]}] * bool(block["text"])
        return _text("") | ({"citations": []} if cited else {}), cited + said
    if block["type"] == "thinking":
        deltas = [{"type": f"{key}_delta", key: block[key]} for key in ("thinking", "signature")]
        return block | {"thinking": "", "signature": ""}, deltas
    if "input" in block:
        pieces = ("", json.dumps(block["input"]))
        return block | {"input": {}}, [{"type": "input_json_delta", "partial_json": one} for one in pieces]
    return block, []


def _streamed(message):
    ending = {key: message.get(key) for key in ("stop_reason", "stop_sequence", "stop_details", "container")}
    opening = (
        message | dict.fromkeys(ending) | {"content": [], "usage": message["usage"] | {"output_tokens": 1}}
    )
    events = [{"type": "message_start", "message": opening}]
    for index, block in enumerate(message["content"]):
        start, deltas = _start_and_deltas(block)
        events.append({"type": "content_block_start", "index": index, "content_block": start})
        events += [{"type": "content_block_delta", "index": index, "delta": delta} for delta in deltas]
        events.append({"type": "content_block_stop", "index": index})
    events += [
        {"type": "message_delta", "delta": ending, "usage": message["usage"]},
        {"type": "message_stop"},
    ]
    return "".join(f"event: {event['type']}\ndata: {json.dumps(event)}\n\n" for event in events).encode()
