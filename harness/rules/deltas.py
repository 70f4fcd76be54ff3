"""What a stream's events carry."""

from itertools import pairwise

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.shapes import ReplyPart
from msgconform.harness.rules.base import (
    ERROR_DOCS,
    MUST,
    PASS,
    SDK_SOURCE,
    SDK_TYPES,
    SHOULD,
    STREAMING_DOCS,
    Fail,
    Verdicts,
    expect,
    on_streams,
    rule,
    schema_errors,
)
from msgconform.harness.wire.events import DELTAS, MEANINGFUL, delta_fits, is_call
from msgconform.harness.wire.stream import Stream, is_called_by_program
from msgconform.harness.wire.values import Json, as_list, as_text, type_of

_CONTENT_FIELDS = ("text", "partial_json", "thinking", "signature", "citation")
_FEWEST_TELLING_DELTAS = 3
_FEWEST_TELLING_WORDS = 5


def _carries_content(delta: Json) -> bool:
    return any(field in delta for field in _CONTENT_FIELDS)


@rule("stream.event-shape", MUST, "Every event has the fields of its kind.", SDK_TYPES)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from schema_errors(parsed, ReplyPart.EVENT)
    if parsed.stream and parsed.stream.blocks:
        yield PASS


@rule("stream.message-starts-empty", MUST, "The message in message_start has no content yet.", STREAMING_DOCS)
@on_streams
def _(stream: Stream) -> Verdicts:
    if stream.start and not stream.is_resumed_program:
        content = as_list(stream.opening.get("content"))
        yield expect(not content, stream.start, "message.content is []", brief(content))


@rule(
    "stream.no-early-stop-reason",
    SHOULD,
    "The message in message_start has no stop reason yet.",
    STREAMING_DOCS,
    split_from="stream.message-starts-empty",
)
@on_streams
def _(stream: Stream) -> Verdicts:
    if stream.start and not stream.is_resumed_program:
        reason = stream.opening.get("stop_reason")
        yield expect(not reason, stream.start, "message.stop_reason is null", brief(reason))


@rule(
    "stream.block-starts-empty",
    MUST,
    "What deltas deliver is not in the block's start too: clients show it twice or not at all.",
    SDK_SOURCE,
    loses="text or thinking",
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for block in stream.blocks:
        if block.start and block.type in ("text", "thinking"):
            text = as_text(block.opening.get(block.type))
            # Some clients read it there and some do not, so a copy harms others than the only text does.
            copied = "as in its deltas, " * block.joined(f"{block.type}_delta").startswith(text)
            yield expect(not text, block.start, f'content_block.{block.type} is ""', copied + brief(text))
        elif block.start and is_call(block.type) and block.deltas and block.opening.get("input"):
            yield Fail(block.start, "content_block.input is {}", brief(block.opening["input"]))


def _repetition(pieces: list[str]) -> tuple[str, str]:
    """The pattern that all of a block's deltas follow, if any, and the text that they then stand for."""
    if all(later.startswith(one) for one, later in pairwise(pieces)):
        return "each delta repeats all before it", pieces[-1]
    if pieces[::2] == pieces[1::2]:
        return "each delta comes twice", "".join(pieces[::2])
    if pieces[-1] == "".join(pieces[:-1]):
        return "the last delta repeats all before it", pieces[-1]
    return "", ""


def _could_be_a_loop(text: str) -> bool:
    """A model that says a few words or one phrase over and over can fill any pattern by itself."""
    words = text.split()
    opening = " ".join(words[:_FEWEST_TELLING_WORDS])
    return len(set(words)) < _FEWEST_TELLING_WORDS or " ".join(words).count(opening) > 1


@rule(
    "stream.deltas-are-new",
    MUST,
    "Each delta of text or thinking holds only what is new: clients join them.",
    STREAMING_DOCS,
    loses="the true wording of text or thinking",
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for block in stream.blocks:
        if block.type in ("text", "thinking"):
            pieces = [text for one in block.payloads(f"{block.type}_delta") if (text := as_text(one))]
            if len(set(pieces)) < _FEWEST_TELLING_DELTAS:
                continue
            pattern, meant = _repetition(pieces)
            if not pattern:
                yield PASS
            elif not _could_be_a_loop(meant):
                yield Fail(block.deltas[1], f"only new {block.type}", f"{pattern}: {brief(pieces)}")


@rule(
    "stream.tool-input-in-deltas",
    SHOULD,
    "A tool's input arrives in input_json_delta events, not whole in the block's start.",
    STREAMING_DOCS,
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for block in stream.blocks:
        if block.start and block.type == "tool_use" and not is_called_by_program(block.opening):
            if block.deltas:
                yield PASS
            elif whole := block.opening.get("input"):
                yield Fail(block.start, "input {}, then deltas", f"input {brief(whole)} and no delta")


@rule(
    "stream.delta-fits-block",
    MUST,
    "A delta's type fits its block; the SDKs drop any other.",
    SDK_SOURCE,
    loses="the content of those deltas",
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for block in stream.blocks:
        for event in block.deltas if block.start else ():
            delta = event.part("delta")
            kind = type_of(delta)
            if delta_fits(kind, block.type):
                yield PASS
            # New delta types may appear, but not in order to carry what the known ones do.
            elif kind in DELTAS or (kind and _carries_content(delta)):
                yield Fail(event, f"a delta that fits a {brief(block.type)} block", brief(delta))


@rule(
    "stream.content-in-block-deltas",
    MUST,
    "Content travels in content_block_delta events; clients skip events of other kinds.",
    SDK_SOURCE,
    loses="the content of those deltas",
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for event in stream.events:
        if event.kind not in MEANINGFUL and type_of(event.part("delta")) in DELTAS:
            yield Fail(event, "content_block_delta", brief(event.json))
    if any(block.deltas for block in stream.blocks):
        yield PASS


@rule(
    "stream.error-event-shape",
    MUST,
    "An error event holds the error envelope.",
    ERROR_DOCS,
    loses="an error's kind and message",
    needs="a server that fails in the middle of a stream",
)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from schema_errors(parsed, ReplyPart.ERROR_EVENT)
    if parsed.stream and parsed.stream.error and parsed.stream.error.json is not None:
        yield PASS
