"""Rules that compare an exchange with earlier ones of its case."""

import json
from collections.abc import Callable
from difflib import SequenceMatcher

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.exchange.shapes import ReplyPart
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    RECORDINGS,
    SHOULD,
    STREAMING_DOCS,
    Fail,
    Inconclusive,
    Verdicts,
    at_end,
    at_start,
    expect,
    rule,
)
from msgconform.harness.rules.thinking import REASONING_MARKER
from msgconform.harness.rules.tools import CALL_MARKUP
from msgconform.harness.wire.grammar import HARMLESS
from msgconform.harness.wire.values import type_of

# A model may word two replies differently. A difference is the server's only when this many
# streamed replies all say one thing and as many unstreamed ones another.
TWIN_ROUNDS = 4
_LONGEST_COMPARED_TEXT = 2000


def wording(parsed: ParsedExchange) -> str:
    calls = [[call.get("name"), call.get("input")] for call in parsed.blocks("tool_use")]
    # A limit can cut the last character in half.
    text = parsed.text.strip().rstrip("\ufffd")
    return text + (json.dumps(calls, sort_keys=True, ensure_ascii=False) if calls else "")


def is_near(count: int, other: int) -> bool:
    """Replicas behind one address may count a little differently."""
    return abs(count - other) <= max(2, other // 10)


def _lacks_one_stretch(part: str, whole: str) -> bool:
    differing = (at for at, (one, other) in enumerate(zip(part, whole, strict=False)) if one != other)
    return whole.endswith(part[next(differing, len(whole)) :])


def _is_damaged_copy(copy: str, original: str) -> bool:
    # A call that was cut and then closed again may keep very little.
    if _lacks_one_stretch(copy, original):
        return True
    copy, original = copy[:_LONGEST_COMPARED_TEXT], original[:_LONGEST_COMPARED_TEXT]
    return (
        copy in original
        or original in copy
        or SequenceMatcher(None, copy, original, autojunk=False).ratio() >= 0.6
    )


def _is_steady(parsed: ParsedExchange, aspect: Callable[[ParsedExchange], object]) -> bool:
    """Whether there are enough replies of both forms, and each form repeats itself."""
    streamed = [parsed, *(other for other in parsed.earlier if other.wants_stream)]
    unstreamed = [other for other in parsed.earlier if not other.wants_stream]
    return all(
        len(group) >= TWIN_ROUNDS and len({(wording(one), aspect(one)) for one in group}) == 1
        for group in (streamed, unstreamed)
    )


def _sound_twin(parsed: ParsedExchange) -> ParsedExchange | None:
    """A stream whose order can damage its content has been reported for that."""
    is_sound = (
        parsed.stream
        and parsed.stop_reason
        and all(step.fault in HARMLESS for step in parsed.stream.missteps)
    )
    return parsed.compared(Purpose.TWIN) if is_sound else None


def _outline(parsed: ParsedExchange) -> str:
    """The stop reason and the kinds of content, however the text is divided into blocks."""
    kinds = {type_of(block) for block in parsed.content if block.get("text") != ""}
    cited = ["citations"] if any(block.get("citations") for block in parsed.content) else []
    shown = ["thinking text"] if any(block.get("thinking") for block in parsed.content) else []
    return f"{', '.join([*sorted(kinds), *shown, *cited])}; {parsed.stop_reason}"


@rule(
    "stream.same-outline-as-unstreamed",
    MUST,
    "For the same words, a stream has the unstreamed reply's stop reason, thinking and citations.",
    STREAMING_DOCS,
    loses="a stream's stop reason, thinking or citations",
)
def _(parsed: ParsedExchange) -> Verdicts:
    twin = _sound_twin(parsed)
    if twin and wording(twin) == wording(parsed) and _outline(twin) == _outline(parsed):
        yield PASS
    elif twin and wording(twin) == wording(parsed) and _is_steady(parsed, _outline):
        yield Fail("the message", brief(_outline(twin)), brief(_outline(parsed)))
    elif twin:
        yield Inconclusive("the model does not repeat itself")


def _stops_early(parsed: ParsedExchange, twin: ParsedExchange) -> bool:
    text, whole = parsed.text.strip(), twin.text.strip()
    return parsed.stop_reason == "end_turn" and bool(text) and text != whole and whole.startswith(text)


@rule(
    "stream.end-is-real",
    MUST,
    "A stream that breaks off does not close as if the turn were over.",
    STREAMING_DOCS,
    loses="the rest of the reply",
)
def _(parsed: ParsedExchange) -> Verdicts:
    twin = _sound_twin(parsed)
    if twin and twin.text and twin.text.strip() == parsed.text.strip():
        yield PASS
    elif twin and _stops_early(parsed, twin) and _is_steady(parsed, wording):
        yield Fail(
            at_end(parsed, "stop_reason"),
            f"{brief(twin.text)}, or an error event",
            f"end_turn after {brief(parsed.text)}",
        )
    elif twin:
        yield Inconclusive("the model does not repeat itself")


@rule(
    "stream.same-content-as-unstreamed",
    MUST,
    "A stream delivers the text and tool input that the unstreamed reply has.",
    STREAMING_DOCS,
    loses="text or tool input in streams",
)
def _(parsed: ParsedExchange) -> Verdicts:
    twin = _sound_twin(parsed)
    if not (twin and wording(twin)) or any(error.part is ReplyPart.TOOL_CALL for error in twin.schema_errors):
        return
    # Each of these has a rule of its own.
    has_leak = (
        "\ufffd" in wording(parsed) or CALL_MARKUP.search(parsed.text) or REASONING_MARKER.search(parsed.text)
    )
    if wording(parsed) == wording(twin):
        yield PASS
    elif (
        not (has_leak or _stops_early(parsed, twin))
        and _is_steady(parsed, wording)
        and _is_damaged_copy(wording(parsed), wording(twin))
    ):
        yield Fail("the content", brief(wording(twin)), brief(wording(parsed)))
    else:
        yield Inconclusive("the model does not repeat itself")


@rule(
    "usage.repeat-has-same-input",
    MUST,
    "A repeated request has the same total input; cached tokens are not counted twice.",
    "prompt caching docs",
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    first = parsed.compared(Purpose.REPEAT)
    if first and first.input_tokens and parsed.input_tokens:
        expected = f"input and cache counts that add up to {first.input_tokens}, as the first time"
        yield expect(is_near(parsed.input_tokens, first.input_tokens), "usage", expected, brief(parsed.usage))


@rule(
    "usage.stream-input-as-unstreamed",
    MUST,
    "A request has the same total input whether it is streamed or not.",
    RECORDINGS,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    twin = parsed.compared(Purpose.TWIN)
    if twin and twin.input_tokens and parsed.input_tokens:
        expected = f"{twin.input_tokens} input tokens, as unstreamed"
        holds = is_near(parsed.input_tokens, twin.input_tokens)
        yield expect(holds, at_end(parsed, "usage"), expected, str(parsed.input_tokens))


@rule(
    "usage.stream-output-as-unstreamed",
    MUST,
    "The same content has the same output count whether it is streamed or not.",
    RECORDINGS,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    twin = parsed.compared(Purpose.TWIN)
    if not (twin and twin.output_tokens and parsed.output_tokens):
        return
    if wording(parsed) == wording(twin) and is_near(parsed.output_tokens, twin.output_tokens):
        yield PASS
    # Hidden reasoning varies even when the text does not.
    elif wording(parsed) == wording(twin) and _is_steady(parsed, lambda one: one.output_tokens):
        expected = f"{twin.output_tokens} output tokens, as unstreamed"
        yield Fail(at_end(parsed, "usage"), expected, str(parsed.output_tokens))
    else:
        yield Inconclusive("the model does not repeat itself")


def twins_agree(streamed: ParsedExchange, unstreamed: ParsedExchange) -> bool:
    # Thinking differs from one reply to the next, and its count with it.
    counts_agree = streamed.thoughts or is_near(streamed.output_tokens or 0, unstreamed.output_tokens or 0)
    is_alike = wording(streamed) == wording(unstreamed) and _outline(streamed) == _outline(unstreamed)
    return is_alike and bool(counts_agree)


@rule(
    "count.matches-usage",
    SHOULD,
    "A token count is near the input that the same request is charged.",
    "token counting docs",
)
def _(parsed: ParsedExchange) -> Verdicts:
    sent, count = parsed.compared(Purpose.COUNT), (parsed.json or {}).get("input_tokens")
    if sent and sent.input_tokens and parsed.ok and type(count) is int:
        # Documented as an estimate.
        holds = abs(count - sent.input_tokens) <= max(16, sent.input_tokens // 4)
        yield expect(holds, "input_tokens", f"about {sent.input_tokens}, as in usage", brief(count))


@rule(
    "message.model-as-unstreamed",
    SHOULD,
    "A stream names the same model as the unstreamed reply.",
    RECORDINGS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    twin, named = parsed.compared(Purpose.TWIN), parsed.field("model")
    if twin and named and (wanted := twin.field("model")):
        yield expect(named == wanted, at_start(parsed, "model"), brief(wanted), brief(named))
