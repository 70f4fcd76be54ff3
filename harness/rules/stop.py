"""Stop reasons, stop sequences and max_tokens."""

from msgconform._common.text import brief, counted
from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.raw import Breakage, Purpose
from msgconform.harness.exchange.shapes import Part, known_stop_reasons
from msgconform.harness.rules.base import (
    HELD,
    MUST,
    RECORDINGS,
    SDK_TYPES,
    Broken,
    Undecided,
    Verdicts,
    at_end,
    expect,
    rule,
    schema_defects,
)
from msgconform.harness.wire.events import is_call
from msgconform.harness.wire.stream import read_stream
from msgconform.harness.wire.values import as_list, as_object, as_objects, as_text, parse_object, type_of

_EVIDENCE = "stop reason docs; recordings of the real API"
_KNOWN_REASONS = known_stop_reasons()
_SENTENCE_ENDS = tuple(".!?。！？")  # noqa: RUF001


def _stop_sequences(seen: Seen) -> list[str]:
    return [stop for stop in map(as_text, as_list(seen.asked.get("stop_sequences"))) if stop]


def _reason(seen: Seen, holds: object, expected: str) -> Verdicts:
    yield expect(holds, at_end(seen, "stop_reason"), expected, f"stop_reason {brief(seen.stop_reason)}")


@rule(
    "stop.reason-present", MUST, "A finished message has a stop reason.", SDK_TYPES, loses="why a reply ended"
)
def _(seen: Seen) -> Verdicts:
    yield from schema_defects(seen, Part.STOP_REASON)
    stream = seen.stream
    if stream and stream.stop and stream.message_deltas and stream.message_deltas[-1].json is not None:
        last = stream.message_deltas[-1]
        yield expect(seen.stop_reason, last, "a delta.stop_reason", brief(last.part("delta")))
    elif stream is None and seen.message is not None:
        yield from _reason(seen, seen.stop_reason, "a stop reason")


@rule("stop.reason-known", MUST, "The stop reason is a documented one.", SDK_TYPES, loses="why a reply ended")
def _(seen: Seen) -> Verdicts:
    if seen.stop_reason:
        expected = "end_turn, max_tokens, stop_sequence, tool_use or another documented reason"
        yield from _reason(seen, seen.stop_reason in _KNOWN_REASONS, expected)


@rule(
    "stop.pending-call-reported",
    MUST,
    "A reply that leaves a tool call unanswered does not claim that the turn is over.",
    _EVIDENCE,
)
def _(seen: Seen) -> Verdicts:
    if seen.stop_reason not in _KNOWN_REASONS:
        return
    if seen.blocks("tool_use"):
        hides_call = seen.stop_reason in ("end_turn", "stop_sequence", "pause_turn")
        yield from _reason(seen, not hides_call, 'stop_reason "tool_use", since the reply calls a tool')
    elif seen.stop_reason == "end_turn":
        # As text, since an id may be of any type.
        results = (block for block in seen.content if type_of(block).endswith("tool_result"))
        answered = {repr(block.get("tool_use_id")) for block in results}
        for block in seen.content:
            if is_call(type_of(block)) and repr(block.get("id")) not in answered:
                yield from _reason(seen, False, f"a result for {brief(block.get('id'))}, or pause_turn")


@rule(
    "stop.reason-has-cause",
    MUST,
    "tool_use comes only with a call, and other special reasons only with their feature.",
    _EVIDENCE,
    loses="why a reply ended",
)
def _(seen: Seen) -> Verdicts:
    asked = seen.asked
    if seen.stop_reason == "tool_use":
        yield from _reason(seen, seen.blocks("tool_use"), "another reason: the reply has no tool_use block")
    elif seen.stop_reason == "compaction":
        yield from _reason(seen, seen.blocks("compaction"), "another reason: nothing was compacted")
    elif seen.stop_reason == "pause_turn" and asked:
        has_server_tool = any(type_of(tool) not in ("", "custom") for tool in seen.tools.values())
        has_hidden_tools = "mcp_servers" in asked or "thread" in asked or seen.sent.blocks("tool_addition")
        yield from _reason(seen, has_server_tool or has_hidden_tools, "another reason: no server tool ran")
    elif seen.stop_reason == "schema_enforcement_failed" and asked:
        has_format = asked.get("output_format") or as_object(asked.get("output_config")).get("format")
        has_schema = has_format or any(tool.get("strict") for tool in seen.tools.values())
        yield from _reason(seen, has_schema, "another reason: the request has no schema to enforce")


def _foreseen_cut(seen: Seen) -> tuple[str, str]:
    """The text to expect and the sequence that ends it, going by an earlier reply without one."""
    earlier = seen.compared(Purpose.STOP)
    whole = earlier.text if earlier else ""
    stop = min((stop for stop in _stop_sequences(seen) if stop in whole), key=whole.index, default="")
    return whole[: whole.index(stop)].strip(), stop


@rule(
    "stop.sequence-honoured",
    MUST,
    "Text ends before a stop sequence, and holds no part of it.",
    _EVIDENCE,
    loses="the stop sequences",
)
def _(seen: Seen) -> Verdicts:
    stops, (before, foreseen) = _stop_sequences(seen), _foreseen_cut(seen)
    for stop in (stop for stop in stops if stop in seen.text):
        for text in (as_text(block.get("text")) for block in seen.blocks("text")):
            if stop in text:
                around = text[max(0, text.index(stop) - 40) :]
                yield Broken("the text", f"it ends before {brief(stop)}", brief(around))
    if before and seen.stop_reason != "max_tokens" and seen.text.strip().startswith(before):
        leaked = seen.text.strip().removeprefix(before).strip()
        if not leaked:
            yield HELD
        elif foreseen.startswith(leaked):
            yield Broken("the text", f"it ends before {brief(foreseen)}", f"it ends with {brief(leaked)}")
    if stops and seen.stop_reason == "stop_sequence":
        yield HELD
    elif before:
        yield Undecided("the model did not write the stop sequence again")


@rule(
    "stop.sequence-reported",
    MUST,
    "A reply that a stop sequence ended has the stop reason stop_sequence.",
    _EVIDENCE,
    loses="why a reply ended",
)
def _(seen: Seen) -> Verdicts:
    named, (before, foreseen) = seen.field("stop_sequence"), _foreseen_cut(seen)
    if seen.stop_reason == "stop_sequence":
        # Without a stop sequence in the request, that reason is stop.sequence-named's.
        yield from [HELD] if _stop_sequences(seen) else []
    elif seen.stop_reason in _KNOWN_REASONS and named:
        yield from _reason(seen, False, f'stop_reason "stop_sequence", since the reply names {brief(named)}')
    elif before and seen.stop_reason == "end_turn" and seen.text.strip() == before:
        yield from _reason(
            seen, False, f'stop_reason "stop_sequence", since the text is cut at {brief(foreseen)}'
        )
    elif before:
        yield Undecided("no reply was cut at a stop sequence")


@rule(
    "stop.sequence-named",
    MUST,
    "With the stop reason stop_sequence, the stop_sequence field names one of the request's.",
    _EVIDENCE,
    loses="which stop sequence ended a reply",
)
def _(seen: Seen) -> Verdicts:
    if seen.stop_reason == "stop_sequence":
        named, stops = seen.field("stop_sequence"), _stop_sequences(seen)
        expected = f"stop_sequence is one of {brief(stops)}" if stops else "another reason: none was given"
        holds = named in stops if seen.asked else as_text(named)
        yield expect(holds, at_end(seen, "stop_sequence"), expected, f"stop_sequence {brief(named)}")
    elif seen.probe.purpose is Purpose.STOP:
        yield Undecided("no reply had the stop reason stop_sequence")


@rule(
    "stop.near-miss-keeps-text",
    MUST,
    "Text that only begins like a stop sequence is delivered, also at the very end of a stream.",
    _EVIDENCE,
    loses="the end of the text",
)
def _(seen: Seen) -> Verdicts:
    earlier = seen.compared(Purpose.NEAR_STOP)
    if not (earlier and seen.stop_reason):
        return
    whole, text = earlier.text.strip(), seen.text.strip()
    lost = whole.removeprefix(text).strip() if text and whole.startswith(text) else ""
    if text == whole:
        yield HELD
    elif lost and any(stop.startswith(lost) for stop in _stop_sequences(seen)):
        yield Broken("the text", f"it ends with {brief(lost)}, as without stop sequences", brief(text[-40:]))
    else:
        yield Undecided("the model does not repeat itself")


@rule(
    "stop.max-tokens-honoured",
    MUST,
    "Output does not exceed max_tokens.",
    RECORDINGS,
    loses="the limit on output",
)
def _(seen: Seen) -> Verdicts:
    limit, spent, text = seen.limit, seen.output_tokens, seen.new_text
    if seen.breakage is Breakage.OVERRAN:
        text = "".join(block.joined("text_delta") for block in read_stream(seen.raw or b"").blocks)
    if limit is None or seen.has_server_side_work:
        return
    expected, words = f"at most {counted(limit, 'token')}", len(text.split())
    if spent is not None and spent > limit:
        yield Broken(at_end(seen, "usage.output_tokens"), expected, f"output_tokens {spent}")
    # No tokenizer averages two words a token, whatever the usage claims.
    elif words > 2 * limit + 2:
        yield Broken("the text", expected, counted(words, "word"))
    elif spent == limit or seen.stop_reason == "max_tokens":
        yield HELD


def _was_cut(seen: Seen) -> bool:
    """Whether a reply that claims to be finished was in fact ended by the limit."""
    if seen.limit is None or seen.has_server_side_work:
        return False
    at_limit = seen.output_tokens == seen.limit
    if earlier := seen.compared(Purpose.CUT):
        if calls := seen.blocks("tool_use"):
            return at_limit and calls[0].get("input") not in [
                c.get("input") for c in earlier.blocks("tool_use")
            ]
        text, whole = seen.text.strip(), earlier.text.strip()
        return len(whole) > 2 * len(text) and (at_limit or (bool(text) and whole.startswith(text)))
    # A reply can end by itself on the very last token. Our own small limits make that likely, so
    # we judge those only against an earlier reply; in other traffic, by a sentence left open.
    return seen.probe.feature is None and at_limit and not (seen.blocks("tool_use") or _may_be_whole(seen))


def _may_be_whole(seen: Seen) -> bool:
    """It ends a sentence, is a JSON object, or is words that the prompt dictates to their end."""
    text = seen.text.strip().casefold()
    if text.endswith(_SENTENCE_ENDS) or parse_object(seen.prefill + seen.new_text) is not None:
        return True
    last = [turn.get("content") for turn in seen.sent.messages[-2:] if turn.get("role") == "user"]
    parts = [seen.asked.get("system"), *last]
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
def _(seen: Seen) -> Verdicts:
    if seen.stop_reason == "max_tokens":
        yield HELD
    elif seen.stop_reason in ("end_turn", "tool_use") and _was_cut(seen):
        yield from _reason(seen, False, f'stop_reason "max_tokens", since the limit of {seen.limit} cut it')


@rule(
    "stop.max-tokens-reached",
    MUST,
    "A reply that stops with max_tokens has used that many tokens.",
    RECORDINGS,
    loses="why a reply ended",
)
def _(seen: Seen) -> Verdicts:
    limit, spent = seen.limit, seen.output_tokens
    if seen.stop_reason == "max_tokens" and limit and spent:
        # The real API uses all of them. A gateway that counts with another tokenizer gets near,
        # which we allow where the request is ours and so is known to ask for more.
        slack = max(1, limit // 5) if seen.probe.feature else 1
        where = at_end(seen, "usage.output_tokens")
        expected = f"about {limit} output tokens, or another reason"
        yield expect(spent >= limit - slack, where, expected, f"max_tokens after {spent}")
