"""Rules that compare an exchange with earlier ones of its case."""

import json
from difflib import SequenceMatcher
from functools import partial

from msgconform._common.text import brief
from msgconform.harness.exchange import Purpose
from msgconform.harness.rules.base import (
    ALL_CLIENTS,
    CLAUDE_CODE,
    HELD,
    MUST,
    RECORDINGS,
    SHOULD,
    STREAMING_DOCS,
    Broken,
    Undecided,
    Verdicts,
    at_end,
    expect,
    rule,
)
from msgconform.harness.seen import Seen

# A model may word two replies differently. A difference is the server's only when this many
# streamed replies all say one thing and as many unstreamed ones another.
TWIN_ROUNDS = 4
# The part that a case adds has over 100 words.
LEAST_GROWTH_TOKENS = 25
_LONGEST_COMPARED_TEXT = 2000


def wording(seen: Seen) -> str:
    calls = [[call.get("name"), call.get("input")] for call in seen.blocks("tool_use")]
    # A limit can cut the last character in half.
    text = seen.text.strip().rstrip("\ufffd")
    return text + (json.dumps(calls, sort_keys=True, ensure_ascii=False) if calls else "")


def _is_near(count: int, other: int) -> bool:
    """Replicas behind one address may count a little differently."""
    return abs(count - other) <= max(2, other // 10)


def _is_damaged_copy(copy: str, original: str) -> bool:
    copy, original = copy[:_LONGEST_COMPARED_TEXT], original[:_LONGEST_COMPARED_TEXT]
    return copy in original or SequenceMatcher(None, copy, original, autojunk=False).ratio() >= 0.6


def _steady_twins(seen: Seen) -> list[Seen] | None:
    """The unstreamed twins, if there are enough of both forms and each form repeats itself."""
    streamed = [seen, *(other for other in seen.earlier if other.wants_stream)]
    unstreamed = [other for other in seen.earlier if not other.wants_stream]
    for group in (streamed, unstreamed):
        if len(group) < TWIN_ROUNDS or len({(wording(one), one.output_tokens) for one in group}) > 1:
            return None
    return unstreamed


@rule(
    "stream.same-content-as-unstreamed",
    MUST,
    "A stream delivers the text and tool input that the unstreamed reply has.",
    STREAMING_DOCS,
    ALL_CLIENTS,
)
def _(seen: Seen) -> Verdicts:
    twin = seen.compared(Purpose.TWIN)
    # A stream that is out of order has been reported for that.
    if not (twin and seen.stream and seen.stop_reason and wording(twin)) or seen.stream.missteps:
        return
    if wording(seen) == wording(twin):
        yield HELD
    elif _steady_twins(seen) and _is_damaged_copy(wording(seen), wording(twin)):
        yield Broken("the content", brief(wording(twin)), brief(wording(seen)))
    else:
        yield Undecided("the model does not repeat itself")


@rule(
    "usage.repeat-has-same-input",
    MUST,
    "A repeated request has the same total input; cached tokens are not counted twice.",
    "prompt caching docs",
    [CLAUDE_CODE],
)
def _(seen: Seen) -> Verdicts:
    first = seen.compared(Purpose.REPEAT)
    if first and first.input_tokens and seen.input_tokens:
        expected = f"input and cache counts that add up to {first.input_tokens}, as the first time"
        yield expect(_is_near(seen.input_tokens, first.input_tokens), "usage", expected, brief(seen.usage))


@rule(
    "usage.stream-input-as-unstreamed",
    MUST,
    "A request has the same total input whether it is streamed or not.",
    RECORDINGS,
    ALL_CLIENTS,
)
def _(seen: Seen) -> Verdicts:
    twin = seen.compared(Purpose.TWIN)
    if twin and twin.input_tokens and seen.input_tokens:
        expected = f"{twin.input_tokens} input tokens, as unstreamed"
        holds = _is_near(seen.input_tokens, twin.input_tokens)
        yield expect(holds, at_end(seen, "usage"), expected, str(seen.input_tokens))


@rule(
    "usage.stream-output-as-unstreamed",
    MUST,
    "The same content has the same output count whether it is streamed or not.",
    RECORDINGS,
    ALL_CLIENTS,
)
def _(seen: Seen) -> Verdicts:
    twin = seen.compared(Purpose.TWIN)
    if not (twin and twin.output_tokens and seen.output_tokens):
        return
    if wording(seen) == wording(twin) and _is_near(seen.output_tokens, twin.output_tokens):
        yield HELD
    # Hidden reasoning varies even when the text does not.
    elif wording(seen) == wording(twin) and _steady_twins(seen):
        expected = f"{twin.output_tokens} output tokens, as unstreamed"
        yield Broken(at_end(seen, "usage"), expected, str(seen.output_tokens))
    else:
        yield Undecided("the model does not repeat itself")


def twins_agree(streamed: Seen, unstreamed: Seen) -> bool:
    counts_agree = _is_near(streamed.output_tokens or 0, unstreamed.output_tokens or 0)
    return wording(streamed) == wording(unstreamed) and counts_agree


def has_grown(seen: Seen, before: Seen) -> bool:
    return (seen.input_tokens or 0) >= (before.input_tokens or 0) + LEAST_GROWTH_TOKENS


def _grows(purpose: Purpose, part: str, seen: Seen) -> Verdicts:
    before = seen.compared(purpose)
    if before and before.input_tokens and seen.input_tokens:
        expected = f"well over {before.input_tokens} input tokens, the count without the {part}"
        yield expect(has_grown(seen, before), at_end(seen, "usage"), expected, str(seen.input_tokens))


for _id, _purpose, _part in (
    ("usage.input-grows", Purpose.ADDS_TEXT, "long user text"),
    ("prompt.system-arrives", Purpose.ADDS_SYSTEM, "long system prompt"),
    ("prompt.history-arrives", Purpose.ADDS_HISTORY, "long earlier turn"),
    ("prompt.tools-arrive", Purpose.ADDS_TOOL, "long tool definition"),
    ("prompt.tool-result-arrives", Purpose.ADDS_TOOL_RESULT, "long tool result"),
):
    _summary = f"A {_part} reaches the model: it adds to the input tokens."
    rule(_id, MUST, _summary, "token counting docs", ALL_CLIENTS)(partial(_grows, _purpose, _part))


@rule(
    "count.matches-usage",
    SHOULD,
    "A token count is near the input that the same request is charged.",
    "token counting docs",
)
def _(seen: Seen) -> Verdicts:
    sent, count = seen.compared(Purpose.COUNT), (seen.json or {}).get("input_tokens")
    if sent and sent.input_tokens and seen.ok and type(count) is int:
        # Documented as an estimate.
        is_near = abs(count - sent.input_tokens) <= max(16, sent.input_tokens // 4)
        yield expect(is_near, "input_tokens", f"about {sent.input_tokens}, as in usage", brief(count))
