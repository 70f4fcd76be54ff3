"""Tool calls and tool_choice. Whether a model chooses to call a tool is never judged."""

import re
from json import JSONDecodeError

from msgconform._common.text import brief, printable, shorten
from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.shapes import Part
from msgconform.harness.rules.base import (
    HELD,
    MUST,
    RECORDINGS,
    SDK_TYPES,
    SHOULD,
    STREAMING_DOCS,
    TOOL_DOCS,
    Broken,
    Undecided,
    Verdicts,
    expect,
    rule,
    schema_defects,
)
from msgconform.harness.wire.events import is_call
from msgconform.harness.wire.stream import CUT_SHORT, Block
from msgconform.harness.wire.values import Json, as_object, as_text, parse_json, type_of

_ID = re.compile(r"[a-zA-Z0-9_-]+")
CALL_MARKUP = re.compile(r"</?tool_call>|\[TOOL_CALLS\]|<\|tool_calls?_\w*begin\|>|<\|python_tag\|>")
# A server may let the model say a few words before a forced call, but not fill the reply with them.
_LONGEST_PREAMBLE_WORDS = 48


def _calls(seen: Seen) -> list[tuple[str, Json]]:
    numbered = enumerate(seen.content)
    return [(f"content.{position}", block) for position, block in numbered if type_of(block) == "tool_use"]


def _finished_calls(seen: Seen) -> list[Block]:
    blocks = [block for block in seen.stream.blocks if not block.is_withdrawn] if seen.stream else []
    if seen.stop_reason == "schema_enforcement_failed":
        # Clients discard such a reply.
        return []
    if not seen.stop_reason or seen.stop_reason in CUT_SHORT:
        blocks = blocks[:-1]
    return [block for block in blocks if is_call(block.type)]


def _tool_of(seen: Seen, call: Json) -> Json:
    return seen.tools.get(as_text(call.get("name")), {})


def _choice(seen: Seen) -> Json:
    return as_object(seen.asked.get("tool_choice"))


@rule(
    "tool.call-shape",
    MUST,
    "A tool_use block has an id, a name and an input object.",
    SDK_TYPES,
    loses="a call's id, name or input",
)
def _(seen: Seen) -> Verdicts:
    yield from schema_defects(seen, Part.TOOL_CALL)
    if _calls(seen):
        yield HELD


@rule(
    "tool.id-format",
    SHOULD,
    "A call's id has only letters, digits, _ and -; the real API refuses any other in the history.",
    "request schema of the real API",
)
def _(seen: Seen) -> Verdicts:
    for where, call in _calls(seen):
        if call_id := as_text(call.get("id")):
            yield expect(_ID.fullmatch(call_id), f"{where}.id", _ID.pattern, brief(call_id))


@rule(
    "tool.id-unique",
    MUST,
    "No two calls in a conversation share an id.",
    TOOL_DOCS,
    loses="which call a result answers",
)
def _(seen: Seen) -> Verdicts:
    earlier = seen.sent.ids("tool_use", "id") if _calls(seen) else set()
    taken = set(earlier)
    for where, call in _calls(seen):
        if call_id := as_text(call.get("id")):
            if taken:
                actual = "as in an earlier turn, " * (call_id in earlier) + f"{brief(call_id)} again"
                yield expect(call_id not in taken, f"{where}.id", "a new id", actual)
            taken.add(call_id)


@rule(
    "tool.name-declared",
    MUST,
    "A call names one of the request's tools.",
    TOOL_DOCS,
    loses="the name of the tool that was called",
)
def _(seen: Seen) -> Verdicts:
    # Toolsets, threads and tool_addition blocks bring tools that `tools` does not name.
    if not (_calls(seen) and seen.asked) or "thread" in seen.asked or seen.sent.blocks("tool_addition"):
        return
    known = set(seen.tools) | seen.sent.ids("tool_use", "name")
    expected = f"one of {brief(list(seen.tools))}"
    for where, call in _calls(seen):
        if (name := as_text(call.get("name"))) and not call.get("toolset_name"):
            yield expect(name in known, f"{where}.name", expected, brief(name))


@rule(
    "tool.input-json",
    MUST,
    "The fragments of a finished call join to one JSON object.",
    STREAMING_DOCS,
    loses="a call's input",
)
def _(seen: Seen) -> Verdicts:
    for block in _finished_calls(seen):
        if not (joined := block.joined("input_json_delta")):
            continue
        try:
            is_object = isinstance(parse_json(joined), dict)
        except ValueError as error:
            is_object = False
            is_cut = isinstance(error, JSONDecodeError) and (
                error.pos >= len(joined) or "Unterminated" in error.msg
            )
            # Eager streaming passes on the model's own slips, unvalidated.
            if _tool_of(seen, block.opening).get("eager_input_streaming") and not is_cut:
                continue
        yield expect(is_object, block.deltas[-1], "a JSON object", printable(shorten(joined)))


@rule(
    "tool.input-delivered",
    MUST,
    "A streamed call of a tool with required parameters delivers its input.",
    RECORDINGS,
    loses="a call's input",
)
def _(seen: Seen) -> Verdicts:
    for block in _finished_calls(seen):
        required = as_object(_tool_of(seen, block.opening).get("input_schema")).get("required")
        if required and block.start:
            # A model's own "{}" arrives as a fragment, and is its own affair.
            delivered = block.joined("input_json_delta") or block.opening.get("input")
            expected = f"input_json_delta events with {brief(required)}"
            yield expect(delivered, block.start, expected, "no input before the block's stop")


@rule(
    "tool.choice-forced",
    MUST,
    "Under tool_choice any or tool, the reply calls a tool, and the named one.",
    TOOL_DOCS,
    loses="the tool choice",
)
def _(seen: Seen) -> Verdicts:
    choice = _choice(seen)
    if type_of(choice) not in ("any", "tool") or not seen.stop_reason:
        return
    names = [block.get("name") for block in seen.content if is_call(type_of(block))]
    wanted = choice.get("name") if type_of(choice) == "tool" else None
    expected = f"a call of {brief(wanted)}" if wanted else "a tool call"
    rambled = seen.stop_reason == "max_tokens" and len(seen.text.split()) > _LONGEST_PREAMBLE_WORDS
    if names:
        # A call without a name is tool.call-shape's.
        is_right = not wanted or wanted in names or not all(names) or seen.has_server_side_work
        yield expect(is_right, "the content", expected, f"a call of {brief(names[0])}")
    elif (seen.stop_reason == "end_turn" or rambled) and not seen.has_server_side_work:
        yield Broken("the content", expected, f"no call, and the text {brief(seen.text)}")
    else:
        yield Undecided(f"the reply stopped with {brief(seen.stop_reason)} before any call")


@rule(
    "tool.choice-none",
    MUST,
    "Under tool_choice none, the reply calls no tool.",
    TOOL_DOCS,
    loses="the tool choice",
)
def _(seen: Seen) -> Verdicts:
    if type_of(_choice(seen)) == "none" and seen.stop_reason:
        for where, call in _calls(seen):
            yield Broken(where, "no tool call", f"a call of {brief(call.get('name'))}")
        yield HELD


@rule(
    "tool.parallel-off",
    MUST,
    "With disable_parallel_tool_use, the reply makes at most one call.",
    TOOL_DOCS,
    loses="the tool choice",
)
def _(seen: Seen) -> Verdicts:
    if _choice(seen).get("disable_parallel_tool_use") is True and (count := len(_calls(seen))):
        yield expect(count == 1, "the content", "one call", f"{count} calls")


@rule(
    "tool.no-markup-in-text",
    SHOULD,
    "A call that the server parsed does not also appear as raw markup in the text.",
    RECORDINGS,
)
def _(seen: Seen) -> Verdicts:
    if not (_calls(seen) and seen.asked):
        return
    markup = CALL_MARKUP.search(seen.text)
    if markup is None:
        yield HELD
    elif markup[0].encode() not in (seen.exchange.request.body or b""):
        yield Broken("the text", "no tool call markup", brief(seen.text[markup.start() :]))
