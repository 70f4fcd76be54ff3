"""Token counts within one reply."""

from itertools import pairwise

from msgconform._common.text import brief, counted
from msgconform.harness.exchange.parsed import Seen, total_input
from msgconform.harness.exchange.shapes import Part
from msgconform.harness.rules.base import (
    HELD,
    MUST,
    RECORDINGS,
    SDK_SOURCE,
    SDK_TYPES,
    SHOULD,
    STREAMING_DOCS,
    Broken,
    Verdicts,
    at_end,
    expect,
    rule,
    schema_defects,
)
from msgconform.harness.wire.values import Json, as_count, as_object

# Far beyond any tokenizer, so that only a wrong count falls below it.
_MOST_WORDS_A_TOKEN = 3


def _start_usage(seen: Seen) -> Json:
    return as_object(seen.stream.opening.get("usage")) if seen.stream else {}


@rule(
    "usage.shape",
    MUST,
    "A message, and message_start, has usage with whole input and output counts.",
    SDK_TYPES,
    loses="the true token counts",
)
def _(seen: Seen) -> Verdicts:
    yield from schema_defects(seen, Part.USAGE)
    if seen.message is not None and (seen.stream is None or seen.stream.start):
        yield HELD


@rule(
    "usage.in-message-delta",
    MUST,
    "message_delta has usage beside its delta, with output_tokens.",
    SDK_SOURCE,
    loses="the true token counts",
)
def _(seen: Seen) -> Verdicts:
    deltas = seen.stream.message_deltas if seen.stream else []
    for event in deltas:
        if "usage" in event.part("delta") and not event.part("usage"):
            yield Broken(event, "usage beside delta", "usage inside delta")
    yield from schema_defects(seen, Part.DELTA_USAGE)
    if deltas:
        yield HELD


@rule(
    "usage.cumulative",
    MUST,
    "Counts in message_delta are running totals: they never fall below the earlier ones.",
    STREAMING_DOCS,
    loses="the true token counts",
)
def _(seen: Seen) -> Verdicts:
    # A fallback model or a compaction starts the counts again.
    if seen.stream is None or not seen.usage or seen.usage.get("iterations"):
        return
    start = _start_usage(seen)
    steps = [(event, event.part("usage")) for event in seen.stream.message_deltas]
    for (_, before), (event, after) in pairwise([(None, start), *steps]):
        old, new = as_count(before.get("output_tokens")), as_count(after.get("output_tokens"))
        if event and old is not None and new is not None:
            yield expect(new >= old, event, f"output_tokens at least {old}", f"output_tokens {new}")
    if (opening := total_input(start)) and seen.input_tokens == 0 and not seen.flaws:
        yield Broken(at_end(seen, "usage"), f"input_tokens {opening} again, or absent", "input_tokens 0")


@rule(
    "usage.input-counted",
    MUST,
    "The final usage counts the prompt.",
    RECORDINGS,
    loses="the true token counts",
)
def _(seen: Seen) -> Verdicts:
    # The real API does not bill a refusal that comes before any output.
    if seen.input_tokens is None or seen.flaws or seen.has_server_side_work or seen.stop_reason == "refusal":
        return
    if seen.input_tokens:
        yield HELD
    # A count that message_delta wiped out is usage.cumulative's.
    elif not total_input(_start_usage(seen)):
        yield Broken(at_end(seen, "usage"), "input tokens above 0", brief(seen.usage))


@rule(
    "usage.output-counted",
    MUST,
    "The final usage counts all of the output.",
    RECORDINGS,
    loses="the true token counts",
)
def _(seen: Seen) -> Verdicts:
    spent, words = seen.output_tokens, len(seen.new_text.split())
    if spent is None or seen.has_server_side_work or seen.stop_reason == "refusal":
        return
    if words or seen.blocks("tool_use") or seen.blocks("thinking"):
        least = max(1, words // _MOST_WORDS_A_TOKEN)
        expected = f"output_tokens at least {least}" + (f" for {counted(words, 'word')}" if words else "")
        yield expect(spent >= least, at_end(seen, "usage"), expected, f"output_tokens {spent}")


@rule("usage.start-counts-input", SHOULD, "message_start already counts the prompt.", RECORDINGS)
def _(seen: Seen) -> Verdicts:
    opening = total_input(_start_usage(seen))
    if opening is None or (opening == 0 and seen.has_server_side_work):
        return
    if seen.stream and seen.stream.start and seen.input_tokens:
        yield expect(opening, seen.stream.start, f"{seen.input_tokens} input tokens", "0")


@rule(
    "usage.start-matches-final",
    SHOULD,
    "Without server-side work, message_start and message_delta agree on the input.",
    RECORDINGS,
)
def _(seen: Seen) -> Verdicts:
    opening, final = total_input(_start_usage(seen)), seen.input_tokens
    if seen.stream and seen.stream.start and opening and final and not seen.has_server_side_work:
        expected = f"{final} input tokens, as in message_delta"
        yield expect(opening == final, seen.stream.start, expected, str(opening))


@rule("usage.cache-creation-adds-up", SHOULD, "cache_creation adds up to its total.", RECORDINGS)
def _(seen: Seen) -> Verdicts:
    usage = _start_usage(seen) or seen.usage
    parts, total = as_object(usage.get("cache_creation")), as_count(usage.get("cache_creation_input_tokens"))
    if parts and total is not None and not seen.has_server_side_work:
        added = sum(as_count(count) or 0 for count in parts.values())
        yield expect(added == total, "usage.cache_creation", f"parts that add up to {total}", brief(parts))
