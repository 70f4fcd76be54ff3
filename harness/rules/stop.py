"""Stop reasons, stop sequences and max_tokens."""

from msgconform._common.text import brief, counted
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose, TransportFaultKind
from msgconform.harness.exchange.shapes import ReplyPart, known_stop_reasons
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    RECORDINGS,
    SDK_TYPES,
    Fail,
    Inconclusive,
    Verdicts,
    at_end,
    expect,
    rule,
    schema_errors,
)
from msgconform.harness.wire.events import is_call
from msgconform.harness.wire.stream import read_stream
from msgconform.harness.wire.values import as_list, as_object, as_objects, as_text, parse_object, type_of

_EVIDENCE = "stop reason docs; recordings of the real API"
_KNOWN_REASONS = known_stop_reasons()
_SENTENCE_ENDS = tuple(".!?。！？")  # noqa: RUF001


def _stop_sequences(parsed: ParsedExchange) -> list[str]:
    return [stop for stop in map(as_text, as_list(parsed.asked.get("stop_sequences"))) if stop]


def _reason(parsed: ParsedExchange, holds: object, expected: str) -> Verdicts:
    yield expect(holds, at_end(parsed, "stop_reason"), expected, f"stop_reason {brief(parsed.stop_reason)}")


@rule(
    "stop.reason-present", MUST, "A finished message has a stop reason.", SDK_TYPES, loses="why a reply ended"
)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from schema_errors(parsed, ReplyPart.STOP_REASON)
    stream = parsed.stream
    if stream and stream.stop and stream.message_deltas and stream.message_deltas[-1].json is not None:
        last = stream.message_deltas[-1]
        yield expect(parsed.stop_reason, last, "a delta.stop_reason", brief(last.part("delta")))
    elif stream is None and parsed.message is not None:
        yield from _reason(parsed, parsed.stop_reason, "a stop reason")


@rule("stop.reason-known", MUST, "The stop reason is a documented one.", SDK_TYPES, loses="why a reply ended")
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.stop_reason:
        expected = "end_turn, max_tokens, stop_sequence, tool_use or another documented reason"
        yield from _reason(parsed, parsed.stop_reason in _KNOWN_REASONS, expected)


@rule(
    "stop.pending-call-reported",
    MUST,
    "A reply that leaves a tool call unanswered does not claim that the turn is over.",
    _EVIDENCE,
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.stop_reason not in _KNOWN_REASONS:
        return
    if parsed.blocks("tool_use"):
        hides_call = parsed.stop_reason in ("end_turn", "stop_sequence", "pause_turn")
        yield from _reason(parsed, not hides_call, 'stop_reason "tool_use", since the reply calls a tool')
    elif parsed.stop_reason == "end_turn":
        # As text, since an id may be of any type.
        results = (block for block in parsed.content if type_of(block).endswith("tool_result"))
        answered = {repr(block.get("tool_use_id")) for block in results}
        for block in parsed.content:
            if is_call(type_of(block)) and repr(block.get("id")) not in answered:
                yield from _reason(parsed, False, f"a result for {brief(block.get('id'))}, or pause_turn")


@rule(
    "stop.reason-has-cause",
    MUST,
    "tool_use comes only with a call, and other special reasons only with their feature.",
    _EVIDENCE,
    loses="why a reply ended",
)
def _(parsed: ParsedExchange) -> Verdicts:
    asked = parsed.asked
    if parsed.stop_reason == "tool_use":
        yield from _reason(
            parsed, parsed.blocks("tool_use"), "another reason: the reply has no tool_use block"
        )
    elif parsed.stop_reason == "compaction":
        yield from _reason(parsed, parsed.blocks("compaction"), "another reason: nothing was compacted")
    elif parsed.stop_reason == "pause_turn" and asked:
        has_server_tool = any(type_of(tool) not in ("", "custom") for tool in parsed.tools.values())
        has_hidden_tools = "mcp_servers" in asked or "thread" in asked or parsed.sent.blocks("tool_addition")
        yield from _reason(parsed, has_server_tool or has_hidden_tools, "another reason: no server tool ran")
    elif parsed.stop_reason == "schema_enforcement_failed" and asked:
        has_format = asked.get("output_format") or as_object(asked.get("output_config")).get("format")
        has_schema = has_format or any(tool.get("strict") for tool in parsed.tools.values())
        yield from _reason(parsed, has_schema, "another reason: the request has no schema to enforce")


def _foreseen_cut(parsed: ParsedExchange) -> tuple[str, str]:
    """The text to expect and the sequence that ends it, going by an earlier reply without one."""
    earlier = parsed.compared(Purpose.STOP)
    whole = earlier.text if earlier else ""
    stop = min((stop for stop in _stop_sequences(parsed) if stop in whole), key=whole.index, default="")
    return whole[: whole.index(stop)].strip(), stop


@rule(
    "stop.sequence-honoured",
    MUST,
    "Text ends before a stop sequence, and holds no part of it.",
    _EVIDENCE,
    loses="the stop sequences",
)
def _(parsed: ParsedExchange) -> Verdicts:
    stops, (before, foreseen) = _stop_sequences(parsed), _foreseen_cut(parsed)
    for stop in (stop for stop in stops if stop in parsed.text):
        for text in (as_text(block.get("text")) for block in parsed.blocks("text")):
            if stop in text:
                around = text[max(0, text.index(stop) - 40) :]
                yield Fail("the text", f"it ends before {brief(stop)}", brief(around))
    if before and parsed.stop_reason != "max_tokens" and parsed.text.strip().startswith(before):
        leaked = parsed.text.strip().removeprefix(before).strip()
        if not leaked:
            yield PASS
        elif foreseen.startswith(leaked):
            yield Fail("the text", f"it ends before {brief(foreseen)}", f"it ends with {brief(leaked)}")
    if stops and parsed.stop_reason == "stop_sequence":
        yield PASS
    elif before:
        yield Inconclusive("the model did not write the stop sequence again")


@rule(
    "stop.sequence-reported",
    MUST,
    "A reply that a stop sequence ended has the stop reason stop_sequence.",
    _EVIDENCE,
    loses="why a reply ended",
)
def _(parsed: ParsedExchange) -> Verdicts:
    named, (before, foreseen) = parsed.field("stop_sequence"), _foreseen_cut(parsed)
    if parsed.stop_reason == "stop_sequence":
        # Without a stop sequence in the request, that reason is stop.sequence-named's.
        yield from [PASS] if _stop_sequences(parsed) else []
    elif parsed.stop_reason in _KNOWN_REASONS and named:
        yield from _reason(
            parsed, False, f'stop_reason "stop_sequence", since the reply names {brief(named)}'
        )
    elif before and parsed.stop_reason == "end_turn" and parsed.text.strip() == before:
        yield from _reason(
            parsed, False, f'stop_reason "stop_sequence", since the text is cut at {brief(foreseen)}'
        )
    elif before:
        yield Inconclusive("no reply was cut at a stop sequence")


@rule(
    "stop.sequence-named",
    MUST,
    "With the stop reason stop_sequence, the stop_sequence field names one of the request's.",
    _EVIDENCE,
    loses="which stop sequence ended a reply",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.stop_reason == "stop_sequence":
        named, stops = parsed.field("stop_sequence"), _stop_sequences(parsed)
        expected = f"stop_sequence is one of {brief(stops)}" if stops else "another reason: none was given"
        holds = named in stops if parsed.asked else as_text(named)
        yield expect(holds, at_end(parsed, "stop_sequence"), expected, f"stop_sequence {brief(named)}")
    elif parsed.intent.purpose is Purpose.STOP:
        yield Inconclusive("no reply had the stop reason stop_sequence")


@rule(
    "stop.near-miss-keeps-text",
    MUST,
    "Text that only begins like a stop sequence is delivered, also at the very end of a stream.",
    _EVIDENCE,
    loses="the end of the text",
)
def _(parsed: ParsedExchange) -> Verdicts:
    earlier = parsed.compared(Purpose.NEAR_STOP)
    if not (earlier and parsed.stop_reason):
        return
    whole, text = earlier.text.strip(), parsed.text.strip()
    lost = whole.removeprefix(text).strip() if text and whole.startswith(text) else ""
    if text == whole:
        yield PASS
    elif lost and any(stop.startswith(lost) for stop in _stop_sequences(parsed)):
        yield Fail("the text", f"it ends with {brief(lost)}, as without stop sequences", brief(text[-40:]))
    else:
        yield Inconclusive("the model does not repeat itself")


@rule(
    "stop.max-tokens-honoured",
    MUST,
    "Output does not exceed max_tokens.",
    RECORDINGS,
    loses="the limit on output",
)
def _(parsed: ParsedExchange) -> Verdicts:
    limit, spent, text = parsed.limit, parsed.output_tokens, parsed.new_text
    if parsed.breakage is TransportFaultKind.OVERRAN:
        text = "".join(block.joined("text_delta") for block in read_stream(parsed.raw or b"").blocks)
    if limit is None or parsed.has_server_side_work:
        return
    expected, words = f"at most {counted(limit, 'token')}", len(text.split())
    if spent is not None and spent > limit:
        yield Fail(at_end(parsed, "usage.output_tokens"), expected, f"output_tokens {spent}")
    # No tokenizer averages two words a token, whatever the usage claims.
    elif words > 2 * limit + 2:
        yield Fail("the text", expected, counted(words, "word"))
    elif spent == limit or parsed.stop_reason == "max_tokens":
        yield PASS


def _was_cut(parsed: ParsedExchange) -> bool:
    """Whether a reply that claims to be finished was in fact ended by the limit."""
    if parsed.limit is None or parsed.has_server_side_work:
        return False
    at_limit = parsed.output_tokens == parsed.limit
    if earlier := parsed.compared(Purpose.CUT):
        if calls := parsed.blocks("tool_use"):
            return at_limit and calls[0].get("input") not in [
                c.get("input") for c in earlier.blocks("tool_use")
            ]
        text, whole = parsed.text.strip(), earlier.text.strip()
        return len(whole) > 2 * len(text) and (at_limit or (bool(text) and whole.startswith(text)))
    # A reply can end by itself on the very last token. Our own small limits make that likely, so
    # we judge those only against an earlier reply; in other traffic, by a sentence left open.
    return (
        parsed.intent.feature is None
        and at_limit
        and not (parsed.blocks("tool_use") or _may_be_whole(parsed))
    )


def _may_be_whole(parsed: ParsedExchange) -> bool:
    """It ends a sentence, is a JSON object, or is words that the prompt dictates to their end."""
    text = parsed.text.strip().casefold()
    if text.endswith(_SENTENCE_ENDS) or parse_object(parsed.prefill + parsed.new_text) is not None:
        return True
    last = [turn.get("content") for turn in parsed.sent.messages[-2:] if turn.get("role") == "user"]
    parts = [parsed.asked.get("system"), *last]
    parts += [block.get("text") for part in parts for block in as_objects(part)]
    prompt = "".join(f"{as_text(part)}\n" for part in parts).casefold()
    return bool(text) and any(text + end in prompt for end in (*_SENTENCE_ENDS, *"\"'`\n"))


@rule(
    "stop.max-tokens-reported",
    MUST,
    "A reply that max_tokens cut short has the stop reason max_tokens.",
    _EVIDENCE,
    loses="the sign that a reply was cut short",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.stop_reason == "max_tokens":
        yield PASS
    elif parsed.stop_reason in ("end_turn", "tool_use") and _was_cut(parsed):
        yield from _reason(
            parsed, False, f'stop_reason "max_tokens", since the limit of {parsed.limit} cut it'
        )


@rule(
    "stop.max-tokens-reached",
    MUST,
    "A reply that stops with max_tokens has used that many tokens.",
    RECORDINGS,
    loses="why a reply ended",
)
def _(parsed: ParsedExchange) -> Verdicts:
    limit, spent = parsed.limit, parsed.output_tokens
    if parsed.stop_reason == "max_tokens" and limit and spent:
        # The real API uses all of them. A gateway that counts with another tokenizer gets near,
        # which we allow where the request is ours and so is known to ask for more.
        slack = max(1, limit // 5) if parsed.intent.feature else 1
        where = at_end(parsed, "usage.output_tokens")
        expected = f"about {limit} output tokens, or another reason"
        yield expect(spent >= limit - slack, where, expected, f"max_tokens after {spent}")
