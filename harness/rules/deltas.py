"""What a stream's events carry."""

from msgconform._common.text import brief
from msgconform.harness.rules.base import (
    AI_SDK,
    ALL_CLIENTS,
    CLAUDE_CODE,
    ERROR_DOCS,
    HELD,
    MUST,
    SDK_SOURCE,
    SDK_TYPES,
    SDKS,
    SHOULD,
    STREAMING_DOCS,
    Broken,
    Verdicts,
    expect,
    on_streams,
    rule,
    schema_defects,
)
from msgconform.harness.seen import Seen
from msgconform.harness.shapes import Part
from msgconform.harness.wire.events import DELTAS, MEANINGFUL, delta_fits, is_call
from msgconform.harness.wire.stream import Stream, is_called_by_program
from msgconform.harness.wire.values import Json, as_list, as_text, type_of

_CONTENT_FIELDS = ("text", "partial_json", "thinking", "signature", "citation")


def _carries_content(delta: Json) -> bool:
    return any(field in delta for field in _CONTENT_FIELDS)


@rule("stream.event-shape", MUST, "Every event has the fields of its kind.", SDK_TYPES, ALL_CLIENTS)
def _(seen: Seen) -> Verdicts:
    yield from schema_defects(seen, Part.EVENT)
    if seen.stream and seen.stream.blocks:
        yield HELD


@rule(
    "stream.message-starts-empty",
    MUST,
    "The message in message_start has no content and no stop reason yet.",
    STREAMING_DOCS,
    ALL_CLIENTS,
)
@on_streams
def _(stream: Stream) -> Verdicts:
    if stream.start and not stream.is_resumed_program:
        content, reason = as_list(stream.opening.get("content")), stream.opening.get("stop_reason")
        yield expect(not content, stream.start, "message.content is []", brief(content))
        yield expect(not reason, stream.start, "message.stop_reason is null", brief(reason))


@rule(
    "stream.block-starts-empty",
    MUST,
    "What deltas deliver is not in the block's start too: clients show it twice or not at all.",
    SDK_SOURCE,
    ALL_CLIENTS,
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for block in stream.blocks:
        if block.start and block.type in ("text", "thinking"):
            text = as_text(block.opening.get(block.type))
            yield expect(not text, block.start, f'content_block.{block.type} is ""', brief(text))
        elif block.start and is_call(block.type) and block.deltas and block.opening.get("input"):
            yield Broken(block.start, "content_block.input is {}", brief(block.opening["input"]))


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
                yield HELD
            elif whole := block.opening.get("input"):
                yield Broken(block.start, "input {}, then deltas", f"input {brief(whole)} and no delta")


@rule(
    "stream.delta-fits-block",
    MUST,
    "A delta's type fits its block; the SDKs drop any other.",
    SDK_SOURCE,
    ALL_CLIENTS,
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for block in stream.blocks:
        for event in block.deltas if block.start else ():
            delta = event.part("delta")
            kind = type_of(delta)
            if delta_fits(kind, block.type):
                yield HELD
            # New delta types may appear, but not in order to carry what the known ones do.
            elif kind in DELTAS or (kind and _carries_content(delta)):
                yield Broken(event, f"a delta that fits a {brief(block.type)} block", brief(delta))


@rule(
    "stream.content-in-block-deltas",
    MUST,
    "Content travels in content_block_delta events; clients skip events of other kinds.",
    SDK_SOURCE,
    ALL_CLIENTS,
)
@on_streams
def _(stream: Stream) -> Verdicts:
    for event in stream.events:
        if event.kind not in MEANINGFUL and type_of(event.part("delta")) in DELTAS:
            yield Broken(event, "content_block_delta", brief(event.json))
    if any(block.deltas for block in stream.blocks):
        yield HELD


@rule(
    "stream.error-event-shape",
    MUST,
    "An error event holds the error envelope.",
    ERROR_DOCS,
    [*SDKS, CLAUDE_CODE, AI_SDK],
    needs="a server that fails in the middle of a stream",
)
def _(seen: Seen) -> Verdicts:
    yield from schema_defects(seen, Part.ERROR_EVENT)
    if seen.stream and seen.stream.error and seen.stream.error.json is not None:
        yield HELD
