"""The order of a stream's events: one rule for each fault of the grammar."""

from collections.abc import Callable

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.rules.base import MUST, PASS, SHOULD, STREAMING_DOCS, Fail, Verdicts, rule
from msgconform.harness.wire.grammar import HARMLESS, Violation
from msgconform.harness.wire.stream import Stream


def _order_rule(
    name: str,
    fault: Violation,
    summary: str,
    *,
    expected: str,
    actual: str = "{kind}",
    exercised_by: Callable[[Stream], object],
    split_from: str | None = None,
) -> None:
    level = SHOULD if fault in HARMLESS else MUST

    @rule(f"stream.{name}", level, summary, STREAMING_DOCS, split_from=split_from)
    def _(parsed: ParsedExchange) -> Verdicts:
        if parsed.stream is None:
            return
        for step in parsed.stream.missteps:
            if step.fault is fault:
                event, transport = step.event, parsed.exchange.fault
                ending = transport.detail if transport else "the stream ends"
                values = {
                    "kind": event.kind,
                    "index": step.index,
                    "given": brief(event.index),
                    "ending": f"{ending} {'inside' if event.is_cut_off else 'after'} this event",
                }
                yield Fail(event, expected.format(**values), actual.format(**values))
        if exercised_by(parsed.stream):
            yield PASS


_order_rule(
    "starts-with-message-start",
    Violation.NO_MESSAGE_START,
    "Pings aside, a stream opens with message_start.",
    expected="message_start",
    exercised_by=lambda stream: stream.start,
)
_order_rule(
    "one-message-start",
    Violation.SECOND_MESSAGE_START,
    "A stream has only one message_start.",
    expected="no further message_start",
    actual="a second one",
    exercised_by=lambda stream: stream.start,
)
_order_rule(
    "block-index",
    Violation.WRONG_INDEX,
    "Blocks are numbered from 0 in steps of 1, and each event carries its block's number.",
    expected="index {index}",
    actual="index {given}",
    exercised_by=lambda stream: stream.blocks,
)
_order_rule(
    "block-started",
    Violation.BLOCK_NOT_STARTED,
    "A block's deltas and stop come after its content_block_start.",
    expected="content_block_start for index {index}",
    exercised_by=lambda stream: stream.blocks,
)
_order_rule(
    "block-stopped",
    Violation.BLOCK_NOT_STOPPED,
    "Every block is stopped.",
    expected="content_block_stop for index {index}",
    exercised_by=lambda stream: stream.blocks and stream.stop,
)
_order_rule(
    "blocks-one-at-a-time",
    Violation.BLOCKS_OVERLAP,
    "A block's stop comes before the next block's start, and before message_delta.",
    expected="content_block_stop for index {index}",
    exercised_by=lambda stream: stream.blocks and stream.stop,
    split_from="stream.block-stopped",
)
_order_rule(
    "nothing-after-block-stop",
    Violation.AFTER_BLOCK_STOP,
    "A block that has been stopped gets no more events.",
    expected="nothing more for index {index}",
    exercised_by=lambda stream: stream.blocks and stream.stop,
)
_order_rule(
    "blocks-before-message-delta",
    Violation.BLOCK_AFTER_MESSAGE_DELTA,
    "All content comes before message_delta.",
    expected="message_delta or message_stop",
    exercised_by=lambda stream: stream.blocks and stream.message_deltas,
)
_order_rule(
    "has-message-delta",
    Violation.NO_MESSAGE_DELTA,
    "A message_delta, with the stop reason and usage, comes before message_stop.",
    expected="message_delta",
    exercised_by=lambda stream: stream.message_deltas,
)
_order_rule(
    "ends-with-message-stop",
    Violation.NO_MESSAGE_STOP,
    "A stream ends with message_stop, or with an error event.",
    expected="the stream goes on to message_stop",
    actual="{ending}",
    exercised_by=lambda stream: stream.stop,
)
_order_rule(
    "nothing-after-message-stop",
    Violation.AFTER_MESSAGE_STOP,
    "Nothing follows message_stop: no content and no late error.",
    expected="the end of the stream",
    exercised_by=lambda stream: stream.stop,
)
_order_rule(
    "one-message-stop",
    Violation.SECOND_MESSAGE_STOP,
    "A stream has only one message_stop.",
    expected="the end of the stream",
    exercised_by=lambda stream: stream.stop,
    split_from="stream.nothing-after-message-stop",
)
