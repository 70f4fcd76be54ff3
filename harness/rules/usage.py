"""Token counts within one reply."""

from itertools import pairwise

from msgconform._common.text import brief, counted
from msgconform.harness.exchange.parsed import ParsedExchange, total_input
from msgconform.harness.exchange.shapes import ReplyPart
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    RECORDINGS,
    SDK_SOURCE,
    SDK_TYPES,
    SHOULD,
    STREAMING_DOCS,
    Fail,
    Verdicts,
    at_end,
    expect,
    rule,
    schema_errors,
)
from msgconform.harness.wire.values import Json, as_count, as_object

# Far beyond any tokenizer, so that only a wrong count falls below it.
_MOST_WORDS_A_TOKEN = 3


def _start_usage(parsed: ParsedExchange) -> Json:
    return as_object(parsed.stream.opening.get("usage")) if parsed.stream else {}


@rule(
    "usage.shape",
    MUST,
    "A message, and message_start, has usage with whole input and output counts.",
    SDK_TYPES,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from schema_errors(parsed, ReplyPart.USAGE)
    if parsed.message is not None and (parsed.stream is None or parsed.stream.start):
        yield PASS


@rule(
    "usage.in-message-delta",
    MUST,
    "message_delta has usage beside its delta, with output_tokens.",
    SDK_SOURCE,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    deltas = parsed.stream.message_deltas if parsed.stream else []
    for event in deltas:
        if "usage" in event.part("delta") and not event.part("usage"):
            yield Fail(event, "usage beside delta", "usage inside delta")
    yield from schema_errors(parsed, ReplyPart.DELTA_USAGE)
    if deltas:
        yield PASS


@rule(
    "usage.cumulative",
    MUST,
    "Counts in message_delta are running totals: they never fall below the earlier ones.",
    STREAMING_DOCS,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    # A fallback model or a compaction starts the counts again.
    if parsed.stream is None or not parsed.usage or parsed.usage.get("iterations"):
        return
    start = _start_usage(parsed)
    steps = [(event, event.part("usage")) for event in parsed.stream.message_deltas]
    for (_, before), (event, after) in pairwise([(None, start), *steps]):
        old, new = as_count(before.get("output_tokens")), as_count(after.get("output_tokens"))
        if event and old is not None and new is not None:
            yield expect(new >= old, event, f"output_tokens at least {old}", f"output_tokens {new}")
    if (opening := total_input(start)) and parsed.input_tokens == 0 and not parsed.flaws:
        yield Fail(at_end(parsed, "usage"), f"input_tokens {opening} again, or absent", "input_tokens 0")


@rule(
    "usage.input-counted",
    MUST,
    "The final usage counts the prompt.",
    RECORDINGS,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    # The real API does not bill a refusal that comes before any output.
    if (
        parsed.input_tokens is None
        or parsed.flaws
        or parsed.has_server_side_work
        or parsed.stop_reason == "refusal"
    ):
        return
    if parsed.input_tokens:
        yield PASS
    # A count that message_delta wiped out is usage.cumulative's.
    elif not total_input(_start_usage(parsed)):
        yield Fail(at_end(parsed, "usage"), "input tokens above 0", brief(parsed.usage))


@rule(
    "usage.output-counted",
    MUST,
    "The final usage counts all of the output.",
    RECORDINGS,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    spent, words = parsed.output_tokens, len(parsed.new_text.split())
    if spent is None or parsed.has_server_side_work or parsed.stop_reason == "refusal":
        return
    if words or parsed.blocks("tool_use") or parsed.blocks("thinking"):
        least = max(1, words // _MOST_WORDS_A_TOKEN)
        expected = f"output_tokens at least {least}" + (f" for {counted(words, 'word')}" if words else "")
        yield expect(spent >= least, at_end(parsed, "usage"), expected, f"output_tokens {spent}")


@rule("usage.start-counts-input", SHOULD, "message_start already counts the prompt.", RECORDINGS)
def _(parsed: ParsedExchange) -> Verdicts:
    opening = total_input(_start_usage(parsed))
    if opening is None or (opening == 0 and parsed.has_server_side_work):
        return
    if parsed.stream and parsed.stream.start and parsed.input_tokens:
        yield expect(opening, parsed.stream.start, f"{parsed.input_tokens} input tokens", "0")


@rule(
    "usage.start-matches-final",
    SHOULD,
    "Without server-side work, message_start and message_delta agree on the input.",
    RECORDINGS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    opening, final = total_input(_start_usage(parsed)), parsed.input_tokens
    if parsed.stream and parsed.stream.start and opening and final and not parsed.has_server_side_work:
        expected = f"{final} input tokens, as in message_delta"
        yield expect(opening == final, parsed.stream.start, expected, str(opening))


@rule("usage.cache-creation-adds-up", SHOULD, "cache_creation adds up to its total.", RECORDINGS)
def _(parsed: ParsedExchange) -> Verdicts:
    usage = _start_usage(parsed) or parsed.usage
    parts, total = as_object(usage.get("cache_creation")), as_count(usage.get("cache_creation_input_tokens"))
    if parts and total is not None and not parsed.has_server_side_work:
        added = sum(as_count(count) or 0 for count in parts.values())
        yield expect(added == total, "usage.cache_creation", f"parts that add up to {total}", brief(parts))
