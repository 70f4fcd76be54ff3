"""What the client assembled. A scenario names the rule that its misreading breaks."""

from collections.abc import Iterator
from functools import partial

from msgconform._common.text import brief, counted
from msgconform.harness.clients.judging.differences import in_blocks, in_value, order_of
from msgconform.harness.clients.judging.rules.base import BLOCKS, hidden, rule, verdict_on
from msgconform.harness.clients.judging.trial import Trial
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    RECORDINGS,
    SDK_TYPES,
    SHOULD,
    SSE_STANDARD,
    STREAMING_DOCS,
    TOOL_DOCS,
    Fail,
    Unsupported,
    Verdicts,
    expect,
)
from msgconform.harness.wire.blocks import blocks_of
from msgconform.harness.wire.values import Json, as_object, type_of

_VERSIONING = "versioning docs"
_BETA_BLOCKS = ("mcp_tool_use", "mcp_tool_result", "compaction", "advisor_tool_result")
_COUNTS = ("input_tokens", "output_tokens", "cache_creation_input_tokens", "cache_read_input_tokens")
_ABOUT_THE_BYTES = ("client.sse-", "client.split-", "client.pings", "client.unknown-")
_NEW_STOP_REASON = "new_reason"


def _reads(name: str, trial: Trial) -> Verdicts:
    if trial.scenario.rule == f"client.{name}":
        yield from reading_of(trial)
        if _varies_the_bytes(trial) and trial.printed:
            yield from _as_in_a_plain_stream(trial)


def _varies_the_bytes(trial: Trial) -> bool:
    return trial.scenario.is_stream and trial.scenario.rule.startswith(_ABOUT_THE_BYTES)


def _as_in_a_plain_stream(trial: Trial) -> Verdicts:
    """An event that is lost at either end shows only beside the content. What is always wrong is no news."""
    due = {key: trial.due[0][key] for key in ("id", "model", "stop_reason", "usage")}
    due["usage"] = {key: due["usage"][key] for key in ("input_tokens", "output_tokens")}
    for key, value in due.items():
        known = {one.path for one in in_value(key, value, trial.plain.get(key))}
        found = (one for one in in_value(key, value, trial.printed[0].get(key)) if one.path not in known)
        yield verdict_on(found if trial.plain.get(key) else (), trial, "reply 1")


def reading_of(trial: Trial) -> Verdicts:
    """The verdicts on the content of each whole reply."""
    last = trial.turns[-1].reply
    if trial.failure and not last.error:
        # Half an input is no JSON, so a client may say that instead of giving the reply.
        if trial.conversation.trouble or not _has_cut_call(last.message):
            yield Fail(f"reply {len(trial.turns)}", "a message", trial.failure)
    elif len(trial.printed) != len(trial.due) and not last.error:
        yield Fail("the report", counted(len(trial.due), "message"), counted(len(trial.printed), "message"))
    else:
        for number, (due, got) in enumerate(zip(trial.due, trial.printed, strict=False), 1):
            kinds = [kind for kind in BLOCKS if kind != "tool_use" or not _has_cut_call(due)]
            yield verdict_on(in_blocks(due["content"], blocks_of(got), kinds), trial, f"reply {number}")


def _has_cut_call(message: Json) -> bool:
    return message["stop_reason"] == "max_tokens" and "tool_use" in map(type_of, message["content"])


def _well_read(trial: Trial) -> Iterator[tuple[str, Json, Json]]:
    """Where the content is wrong, the rest of a reply would only repeat the news."""
    if not (_varies_the_bytes(trial) or any(isinstance(verdict, Fail) for verdict in reading_of(trial))):
        for number, (due, got) in enumerate(zip(trial.due, trial.printed, strict=False), 1):
            yield f"reply {number}", due, got


for _name, _level, _summary, _evidence, _loses in (
    ("text", MUST, "An unstreamed text is read.", RECORDINGS, None),
    ("text-stream", MUST, "A streamed text is assembled.", STREAMING_DOCS, None),
    ("text-exact", MUST, "A text keeps every character, whatever it looks like.", RECORDINGS, "text"),
    ("text-blocks", MUST, "Every text block of a reply is kept.", RECORDINGS, "text"),
    ("no-content", MUST, "A reply without any block is read.", RECORDINGS, None),
    ("long-line", MUST, "An event of over 64 KiB is read.", RECORDINGS, None),
    ("tool-call", MUST, "A call is read with its id, name and input.", TOOL_DOCS, "tool calls"),
    ("parallel-calls", MUST, "Parallel calls are all kept, apart and in order.", TOOL_DOCS, "tool calls"),
    ("empty-input", MUST, "A call whose deltas hold no JSON has the input {}.", RECORDINGS, None),
    ("input-exact", MUST, "An input keeps every value, however it is split.", STREAMING_DOCS, "arguments"),
    ("big-integer", SHOULD, "An integer above 2^53 in an input is not rounded.", "RFC 8259", "digits"),
    ("thinking", MUST, "Thinking is read with its signature, and so is redacted thinking.", RECORDINGS, None),
    ("citations", MUST, "A text is read with its citations.", RECORDINGS, None),
    ("server-tools", MUST, "The calls and results of server tools are read.", RECORDINGS, None),
    ("pings", MUST, "A ping is skipped wherever it comes.", STREAMING_DOCS, None),
    ("sse-crlf", MUST, "Lines may end in CRLF.", SSE_STANDARD, None),
    ("sse-comments", MUST, "Comments and spare blank lines are skipped.", SSE_STANDARD, None),
    ("sse-fields", MUST, "A frame's fields are read in any order and spacing.", SSE_STANDARD, None),
    ("sse-data-lines", MUST, "The data lines of one frame are joined.", SSE_STANDARD, None),
    ("sse-rare-forms", SHOULD, "A byte order mark is skipped, and lines may end in CR.", SSE_STANDARD, None),
    ("split-frames", MUST, "A frame may arrive in several reads.", SSE_STANDARD, None),
    ("split-characters", MUST, "A character may arrive in several reads.", SSE_STANDARD, "characters"),
    ("unknown-event", MUST, "An event of an unknown type is skipped.", _VERSIONING, None),
    ("unknown-delta", MUST, "A delta of an unknown type is skipped.", _VERSIONING, None),
    ("unknown-block", MUST, "A block of an unknown type is kept or skipped.", _VERSIONING, None),
    ("unknown-fields", MUST, "Unknown fields do no harm.", _VERSIONING, None),
):
    rule(_name, _level, _summary, _evidence, _loses)(partial(_reads, _name))


@rule("beta-blocks", MUST, "The blocks of a beta that was asked for do no harm to the reply.", RECORDINGS)
def _beta_blocks(trial: Trial) -> Verdicts:
    # The official SDKs assemble these only in their beta clients.
    for verdict in _reads("beta-blocks", trial):
        is_read = isinstance(verdict, Fail) or not any(
            in_blocks(trial.due[0]["content"], blocks_of(trial.printed[0]), _BETA_BLOCKS)
        )
        yield verdict if is_read else Unsupported("the client does not assemble the blocks of betas")


@rule("block-order", SHOULD, "The blocks of a reply keep their order.", RECORDINGS)
def _block_order(trial: Trial) -> Verdicts:
    for place, due, got in _well_read(trial):
        kinds = set(map(type_of, due["content"])) & set(map(type_of, blocks_of(got)))
        ours, theirs = order_of(due["content"], kinds), order_of(blocks_of(got), kinds)
        if len(ours) > 1:
            yield expect(ours == theirs, place, ", ".join(ours), ", ".join(theirs))


@rule(
    "stop-reason", MUST, "A reply is read with its stop reason and sequence.", SDK_TYPES, "why a reply ended"
)
def _stop_reason(trial: Trial) -> Verdicts:
    yield from (verdict for verdict in _reads("stop-reason", trial) if isinstance(verdict, Fail))
    for place, due, got in _well_read(trial):
        if "stop_reason" not in trial.exposed:
            yield hidden("stop_reason")
        elif due["stop_reason"] == _NEW_STOP_REASON:
            is_fair = got.get("stop_reason") not in ("end_turn", "tool_use")
            expected = f"{_NEW_STOP_REASON}, or a sign that it is unknown"
            yield expect(is_fair, f"stop_reason of {place}", expected, brief(got.get("stop_reason")))
        else:
            for key in ("stop_reason", "stop_sequence"):
                yield verdict_on(in_value(key, due[key], got.get(key)), trial, place)


@rule("usage", MUST, "Each token count is the last one that was reported.", STREAMING_DOCS, "token counts")
def _usage(trial: Trial) -> Verdicts:
    yield from (verdict for verdict in _reads("usage", trial) if isinstance(verdict, Fail))
    for place, due, got in _well_read(trial):
        for key in _COUNTS:
            count, printed = due["usage"].get(key, 0), as_object(got.get("usage")).get(key)
            if f"usage.{key}" not in trial.exposed:
                yield hidden("usage")
            elif count or printed:
                yield verdict_on(in_value(f"usage.{key}", count, printed), trial, place)


@rule("details", SHOULD, "A reply keeps its id, its model and the details of its usage.", SDK_TYPES)
def _details(trial: Trial) -> Verdicts:
    for place, due, got in _well_read(trial):
        for path, value, printed in details_of(due, got):
            if path not in trial.exposed:
                yield hidden("the id, the model or the details of usage")
            elif found := next(in_value(path, value, printed), None):
                yield Fail(f"{found.path} of {place}", found.expected, found.actual)
            else:
                yield PASS


def details_of(due: Json, got: Json) -> Iterator[tuple[str, object, object]]:
    """A library may put values of its own here, so these count as exposed only where one was right."""
    for key in ("id", "model", "container", "stop_details"):
        if key in due:
            yield key, due[key], got.get(key)
    for key in ("cache_creation", "server_tool_use", "service_tier"):
        if key in due["usage"]:
            yield f"usage.{key}", due["usage"][key], as_object(got.get("usage")).get(key)
