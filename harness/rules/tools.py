"""Tool calls and tool_choice. Whether a model chooses to call a tool is never judged."""

import re
from json import JSONDecodeError

from msgconform._common.text import brief, printable, shorten
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.shapes import ReplyPart
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    RECORDINGS,
    SAMPLES,
    SDK_TYPES,
    SHOULD,
    STREAMING_DOCS,
    TOOL_DOCS,
    Fail,
    Inconclusive,
    Verdicts,
    expect,
    rule,
    schema_errors,
)
from msgconform.harness.rules.constraints import enforced
from msgconform.harness.wire.events import is_call
from msgconform.harness.wire.stream import CUT_SHORT, Block
from msgconform.harness.wire.values import Json, as_object, as_text, parse_json, type_of

_ID = re.compile(r"[a-zA-Z0-9_-]+")
CALL_MARKUP = re.compile(r"</?tool_call>|\[TOOL_CALLS\]|<\|tool_calls?_\w*begin\|>|<\|python_tag\|>")
# A server may let the model say a few words before a forced call, but not fill the reply with them.
_LONGEST_PREAMBLE_WORDS = 48


def _calls(parsed: ParsedExchange) -> list[tuple[str, Json]]:
    numbered = enumerate(parsed.content)
    return [(f"content.{position}", block) for position, block in numbered if type_of(block) == "tool_use"]


def _finished_calls(parsed: ParsedExchange) -> list[Block]:
    blocks = [block for block in parsed.stream.blocks if not block.is_withdrawn] if parsed.stream else []
    if parsed.stop_reason == "schema_enforcement_failed":
        # Clients discard such a reply.
        return []
    if not parsed.stop_reason or parsed.stop_reason in CUT_SHORT:
        blocks = blocks[:-1]
    return [block for block in blocks if is_call(block.type)]


def _tool_of(parsed: ParsedExchange, call: Json) -> Json:
    return parsed.tools.get(as_text(call.get("name")), {})


def _choice(parsed: ParsedExchange) -> Json:
    return as_object(parsed.asked.get("tool_choice"))


@rule(
    "tool.call-shape",
    MUST,
    "A tool_use block has an id, a name and an input object.",
    SDK_TYPES,
    loses="a call's id, name or input",
)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from schema_errors(parsed, ReplyPart.TOOL_CALL)
    if _calls(parsed):
        yield PASS


@rule(
    "tool.id-format",
    SHOULD,
    "A call's id has only letters, digits, _ and -; the real API refuses any other in the history.",
    "request schema of the real API",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for where, call in _calls(parsed):
        if call_id := as_text(call.get("id")):
            yield expect(_ID.fullmatch(call_id), f"{where}.id", _ID.pattern, brief(call_id))


@rule(
    "tool.id-unique",
    MUST,
    "No two calls in a conversation share an id.",
    TOOL_DOCS,
    loses="which call a result answers",
)
def _(parsed: ParsedExchange) -> Verdicts:
    earlier = parsed.sent.ids("tool_use", "id") if _calls(parsed) else set()
    taken = set(earlier)
    for where, call in _calls(parsed):
        if call_id := as_text(call.get("id")):
            if taken:
                actual = "as in an earlier turn, " * (call_id in earlier) + f"{brief(call_id)} again"
                yield expect(call_id not in taken, f"{where}.id", "a new id", actual)
            taken.add(call_id)


def _named_calls(parsed: ParsedExchange) -> list[tuple[str, str]]:
    # Toolsets, threads and tool_addition blocks bring tools that `tools` does not name.
    if not (parsed.blocks("tool_use") and parsed.asked):
        return []
    if "thread" in parsed.asked or parsed.sent.blocks("tool_addition"):
        return []
    own = ((where, call) for where, call in _calls(parsed) if not call.get("toolset_name"))
    return [(where, name) for where, call in own if (name := as_text(call.get("name")))]


def undeclared_names(parsed: ParsedExchange) -> set[str]:
    names = {name for _, name in _named_calls(parsed)}
    return names and names - set(parsed.tools) - parsed.sent.ids("tool_use", "name")


def _is_renamed(parsed: ParsedExchange, name: str) -> bool:
    """By the server. A model misspells a name too, but not each time, when forced, or by a namespace."""
    has_namespace = any(name.endswith(mark + tool) for tool in parsed.tools for mark in "._:/")
    if has_namespace or type_of(_choice(parsed)) == "tool":
        return True
    return sum(bool(undeclared_names(one)) for one in parsed.earlier) >= SAMPLES - 1


@rule(
    "tool.name-declared",
    MUST,
    "A call names one of the request's tools. A slip that the model does not repeat is not counted.",
    TOOL_DOCS,
    loses="the name of the tool that was called",
)
def _(parsed: ParsedExchange) -> Verdicts:
    undeclared = undeclared_names(parsed)
    for where, name in _named_calls(parsed):
        if name not in undeclared:
            yield PASS
        elif _is_renamed(parsed, name):
            yield Fail(f"{where}.name", f"one of {brief(list(parsed.tools))}", brief(name))
        else:
            yield Inconclusive(f"one reply called {brief(name)}, which may be the model's own slip")


@rule(
    "tool.input-json",
    MUST,
    "The fragments of a finished call join to one JSON object.",
    STREAMING_DOCS,
    loses="a call's input",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for block in _finished_calls(parsed):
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
            if _tool_of(parsed, block.opening).get("eager_input_streaming") and not is_cut:
                continue
        yield expect(is_object, block.deltas[-1], "a JSON object", printable(shorten(joined)))


@rule(
    "tool.input-delivered",
    MUST,
    "A streamed call of a tool with required parameters delivers its input.",
    RECORDINGS,
    loses="a call's input",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for block in _finished_calls(parsed):
        required = as_object(_tool_of(parsed, block.opening).get("input_schema")).get("required")
        if required and block.start:
            # A model's own "{}" arrives as a fragment, and is its own affair.
            delivered = block.joined("input_json_delta") or block.opening.get("input")
            expected = f"input_json_delta events with {brief(required)}"
            yield expect(delivered, block.start, expected, "no input before the block's stop")


def _has_call_of(name: object, parsed: ParsedExchange) -> bool:
    return any(not name or call.get("name") == name for call in parsed.blocks("tool_use"))


@rule(
    "tool.choice-forced",
    MUST,
    "Under tool_choice any or tool, the reply calls a tool, and the named one.",
    TOOL_DOCS,
    loses="the tool choice",
)
def _(parsed: ParsedExchange) -> Verdicts:
    choice = _choice(parsed)
    if type_of(choice) not in ("any", "tool") or not parsed.stop_reason:
        return
    names = [block.get("name") for block in parsed.content if is_call(type_of(block))]
    wanted = choice.get("name") if type_of(choice) == "tool" else None
    expected = f"a call of {brief(wanted)}" if wanted else "a tool call"
    rambled = parsed.stop_reason == "max_tokens" and len(parsed.text.split()) > _LONGEST_PREAMBLE_WORDS
    if names:
        # A call without a name is tool.call-shape's.
        is_right = not wanted or wanted in names or not all(names) or parsed.has_server_side_work
        if not is_right:
            yield Fail("the content", expected, f"a call of {brief(names[0])}")
        yield enforced(parsed, lambda free: not _has_call_of(wanted, free))
    elif (parsed.stop_reason == "end_turn" or rambled) and not parsed.has_server_side_work:
        yield Fail("the content", expected, f"no call, and the text {brief(parsed.text)}")
    else:
        yield Inconclusive(f"the reply stopped with {brief(parsed.stop_reason)} before any call")


@rule(
    "tool.choice-none",
    MUST,
    "Under tool_choice none, the reply calls no tool.",
    TOOL_DOCS,
    loses="the tool choice",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if type_of(_choice(parsed)) == "none" and parsed.stop_reason:
        for where, call in _calls(parsed):
            yield Fail(where, "no tool call", f"a call of {brief(call.get('name'))}")
        if parsed.stop_reason == "max_tokens":
            yield Inconclusive("max_tokens cut the reply before it could have called a tool")
        else:
            yield enforced(parsed, _calls)


@rule(
    "tool.parallel-off",
    MUST,
    "With disable_parallel_tool_use, the reply makes at most one call.",
    TOOL_DOCS,
    loses="the tool choice",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if _choice(parsed).get("disable_parallel_tool_use") is True and (count := len(_calls(parsed))):
        if count > 1:
            yield Fail("the content", "one call", f"{count} calls")
        yield enforced(parsed, lambda free: len(_calls(free)) > 1)


@rule(
    "tool.no-markup-in-text",
    SHOULD,
    "A call that the server parsed does not also appear as raw markup in the text.",
    RECORDINGS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    if not (_calls(parsed) and parsed.asked):
        return
    markup = CALL_MARKUP.search(parsed.text)
    if markup is None:
        yield PASS
    elif markup[0].encode() not in (parsed.exchange.request.body or b""):
        yield Fail("the text", "no tool call markup", brief(parsed.text[markup.start() :]))
