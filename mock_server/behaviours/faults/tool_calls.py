"""Faults in the calls of client tools."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from typing import Any, TypeGuard

from msgconform.mock_server.behaviours.faults.fault import Fault
from msgconform.mock_server.behaviours.faults.segments import DELTA, Segment, neighbours, of_kind, on_segments
from msgconform.mock_server.core.request import Json, Request
from msgconform.mock_server.model.blocks import Block, Text, ToolUse
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.model.tokenizer import tokenize

PUNCTUATED_ID = re.compile(r"functions\.([\w-]+):(\d+)", re.ASCII)


def _is_call(block: Block) -> TypeGuard[ToolUse]:
    return isinstance(block, ToolUse) and block.heading["type"] == "tool_use"


def _lose_input(segments: list[Segment]) -> None:
    for call in of_kind(segments, "tool_use"):
        call.events = [event for event in call.events if event["type"] != DELTA]


def _quote_input(message: Json) -> None:
    for block in message["content"]:
        if block["type"] == "tool_use":
            block["input"] = json.dumps(block["input"], ensure_ascii=False)


def _delay_arguments(segments: list[Segment]) -> None:
    for first, second in neighbours(segments, "tool_use", "tool_use"):
        if fragments := first.filled_deltas():
            late = slice(fragments[len(fragments) // 2], -1)
            second.events[1:1] = first.events[late]
            del first.events[late]


def _number_ids(reply: Reply, request: Request) -> Reply:
    """Calls are numbered through the conversation, so no id recurs within it."""
    numbers = count(sum(len(turn.of_type("tool_use")) for turn in request.turns))
    return _with_ids(reply, lambda call: f"functions_{call['name']}_{next(numbers)}")


def _punctuate_ids(reply: Reply, _: Request) -> Reply:
    return _with_ids(reply, lambda call: f"functions.{call['name']}:{call['id'].rpartition('_')[2]}")


def _with_ids(reply: Reply, id_of: Callable[[Json], str]) -> Reply:
    blocks = [
        replace(block, heading={**block.heading, "id": id_of(block.heading)}) if _is_call(block) else block
        for block in reply.blocks
    ]
    return replace(reply, blocks=blocks)


def _accept_punctuated_ids(body: Json) -> None:
    """A server takes back the ids that it hands out. Only another server refuses them."""
    for message in _objects(body.get("messages")):
        for block in _objects(message.get("content")):
            for field in ("id", "tool_use_id"):
                if isinstance(block.get(field), str) and (match := PUNCTUATED_ID.fullmatch(block[field])):
                    block[field] = "functions_{}_{}".format(*match.groups())


def _objects(value: Any) -> Iterator[Json]:
    return (item for item in (value if isinstance(value, list) else ()) if isinstance(item, dict))


def _blank_first_heading(segments: list[Segment]) -> None:
    for call in of_kind(segments, "tool_use")[:1]:
        start = call.events[0]
        start["content_block"] = {**start["content_block"], "id": "", "name": ""}


def _leak_markup(reply: Reply, request: Request) -> Reply:
    calls = [block for block in reply.blocks if _is_call(block)]
    if not calls or not request.body.get("stream"):
        return reply
    markup = [token for call in calls for token in _markup(call)]
    blocks = list(reply.blocks)
    at = blocks.index(calls[0])
    if at and isinstance(lead_in := blocks[at - 1], Text):
        blocks[at - 1] = replace(lead_in, tokens=[*lead_in.tokens, "\n", *markup])
    else:
        blocks.insert(at, Text(markup))
    return replace(reply, blocks=blocks)


def _markup(call: ToolUse) -> list[str]:
    written = json.dumps({"name": call.heading["name"], "arguments": call.input}, ensure_ascii=False)
    return ["<tool_call>", "\n", *tokenize(written), "\n", "</tool_call>"]


def _keep_first_call(segments: list[Segment]) -> None:
    for call in of_kind(segments, "tool_use")[1:]:
        call.events = []


def _lower_names(segments: list[Segment]) -> None:
    for call in of_kind(segments, "tool_use"):
        start = call.events[0]
        start["content_block"] = {**start["content_block"], "name": start["content_block"]["name"].lower()}


def _repeat_calls(message: Json) -> None:
    if len(calls := [block for block in message["content"] if block["type"] == "tool_use"]) > 1:
        message["content"] = [*message["content"], *calls]


FAULTS = (
    Fault(
        "streamed-input-lost",
        "A streamed call",
        "It has no deltas, so its input is `{}`",
        events=on_segments(_lose_input),
    ),
    Fault("input-not-object", "An unstreamed call", "`input` is a string of JSON", message=_quote_input),
    Fault(
        "tool-block-nameless",
        "The first call of a stream",
        "Its `id` and `name` are empty",
        events=on_segments(_blank_first_heading),
    ),
    Fault(
        "delta-after-block-stop",
        "A stream with two calls in a row",
        "The later half of the first's arguments follows the second's start",
        events=on_segments(_delay_arguments),
    ),
    Fault(
        "tool-id-bad-characters",
        "Any call",
        "The id is like `functions.get_weather:0`, numbered through the conversation. This mock takes it "
        "back; a correct one does not",
        body=_accept_punctuated_ids,
        generated=_number_ids,
        reply=_punctuate_ids,
    ),
    Fault(
        "tool-markup-in-text",
        "A streamed call",
        "`<tool_call>` markup arrives as text, and then the call",
        reply=_leak_markup,
    ),
    Fault(
        "later-parallel-calls-dropped",
        "A stream with several calls",
        "Only the first is sent",
        events=on_segments(_keep_first_call),
    ),
    Fault(
        "tool-name-lowercased",
        "A streamed call",
        "Its name is in lower case",
        events=on_segments(_lower_names),
    ),
    Fault(
        "unstreamed-calls-duplicated",
        "An unstreamed reply with several calls",
        "Each appears twice, with the same id",
        message=_repeat_calls,
    ),
)
