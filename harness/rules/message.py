"""The fields and blocks of a message, streamed or not."""

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.shapes import ReplyPart, known_block_types
from msgconform.harness.rules.base import (
    INFO,
    MUST,
    PASS,
    RECORDINGS,
    SDK_TYPES,
    SHOULD,
    Distinct,
    Fail,
    Verdicts,
    at_start,
    expect,
    rule,
    schema_errors,
)
from msgconform.harness.wire.events import is_call
from msgconform.harness.wire.values import Json, as_text, type_of

_KNOWN_BLOCKS = frozenset(known_block_types())
_TELLING_FIELDS = {"text": {"text"}, "thinking": {"thinking"}, "tool_use": {"id", "name", "input"}}


def _disguised_type(block: Json) -> str | None:
    """The known type whose fields a block of unknown type has."""
    declared = type_of(block)
    # connector_text is real but undocumented.
    if declared in _KNOWN_BLOCKS or declared in ("", "connector_text") or is_call(declared):
        return None
    return next((name for name, fields in _TELLING_FIELDS.items() if fields <= set(block)), None)


@rule(
    "message.shape",
    MUST,
    'A message has an id, a model, a content list, type "message" and role "assistant".',
    SDK_TYPES,
    loses="fields of the message",
)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from schema_errors(parsed, ReplyPart.MESSAGE)
    if parsed.message is not None and (parsed.stream is None or parsed.stream.start):
        yield PASS


@rule("message.block-shape", MUST, "Every content block has the fields of its type.", SDK_TYPES)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from schema_errors(parsed, ReplyPart.BLOCK)
    if parsed.content:
        yield PASS


@rule(
    "message.block-type",
    MUST,
    "Text, thinking and tool calls go by their own block types; clients skip them under any other.",
    SDK_TYPES,
    loses="the content of those blocks",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for position, block in enumerate(parsed.content):
        meant = _disguised_type(block)
        yield expect(not meant, f"content.{position}.type", brief(meant), brief(type_of(block)))


@rule(
    "message.no-null-in-blocks",
    MUST,
    "A text block without citations, or a call without a caller, leaves that field out; it is not null.",
    RECORDINGS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    for position, block in enumerate(parsed.content):
        # In a stream, no client reads the citations of a block's start.
        field = {"text": None if parsed.stream else "citations", "tool_use": "caller"}.get(type_of(block))
        if field:
            is_null = block.get(field, "absent") is None
            yield expect(not is_null, f"content.{position}.{field}", "no such field", "null")


# A client was seen to break, yet it is no must: the real API has sent undocumented blocks.
@rule("message.known-blocks", SHOULD, "Every content block is of a documented type.", SDK_TYPES)
def _(parsed: ParsedExchange) -> Verdicts:
    for position, block in enumerate(parsed.content):
        if type_of(block) in _KNOWN_BLOCKS:
            yield PASS
        elif type_of(block) and not _disguised_type(block):
            yield Fail(f"content.{position}.type", "a documented type", brief(type_of(block)))


@rule(
    "message.stop-keys-present",
    SHOULD,
    "stop_reason and stop_sequence are present even when null.",
    RECORDINGS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.stream is None:
        if parsed.message is not None:
            yield expect("stop_sequence" in parsed.message, "the body", "a stop_sequence key", "none")
        return
    for event in parsed.stream.message_deltas:
        if delta := event.part("delta"):
            yield expect("stop_sequence" in delta, event, "a delta.stop_sequence key", "none")
    if parsed.stream.start and parsed.stream.opening:
        for key in ("stop_reason", "stop_sequence"):
            yield expect(key in parsed.stream.opening, parsed.stream.start, f"a message.{key} key", "none")


@rule(
    "message.no-empty-text-with-calls",
    SHOULD,
    "A reply that calls a tool has no empty text block; the real API refuses one in the history.",
    RECORDINGS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    # The real API leaves empty blocks between cited passages.
    if parsed.blocks("tool_use") and not any(block.get("citations") for block in parsed.content):
        for position, block in enumerate(parsed.content):
            is_empty = type_of(block) == "text" and block.get("text") == ""
            yield expect(not is_empty, f"content.{position}", "text, or no text block", brief(block))


@rule(
    "message.id-unique",
    MUST,
    "Replies to different requests have different ids.",
    RECORDINGS,
    loses="each message's own id",
)
def _(parsed: ParsedExchange) -> Verdicts:
    # Recorders replace ids, and files repeat exchanges.
    if not parsed.exchange.is_recording and (message_id := as_text(parsed.field("id"))):
        yield Distinct("id", message_id)


@rule("message.id-prefix", INFO, "A message's id starts with msg_; the format is not promised.", RECORDINGS)
def _(parsed: ParsedExchange) -> Verdicts:
    if message_id := as_text(parsed.field("id")):
        yield expect(message_id.startswith("msg_"), at_start(parsed, "id"), "msg_...", brief(message_id))
