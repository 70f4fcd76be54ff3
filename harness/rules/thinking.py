"""Thinking blocks. A model may think unasked, and an adaptive one need not think at all."""

import re

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import Seen
from msgconform.harness.exchange.shapes import Part
from msgconform.harness.exchange.tables import model_row
from msgconform.harness.rules.base import (
    HELD,
    MUST,
    SHOULD,
    Broken,
    Undecided,
    Verdicts,
    expect,
    rule,
    schema_defects,
)
from msgconform.harness.wire.stream import CUT_SHORT
from msgconform.harness.wire.values import Json, as_count, as_object, as_objects, as_text, type_of

_EVIDENCE = "thinking docs; recordings of the real API"
REASONING_MARKER = re.compile(r"</?think>|\[/?THINK\]|<\|channel\|>")
_LEAST_HIDDEN_TOKENS = 20
_SHORTEST_TELLING_THOUGHT = 60
_MOST_THOUGHTS_SOUGHT = 200


def _config(seen: Seen) -> Json:
    return as_object(seen.asked.get("thinking"))


@rule(
    "thinking.signature",
    MUST,
    "A finished thinking block has a signature, streamed as one signature_delta that ends the block.",
    "thinking docs; recordings of the real API",
    loses="the signature that lets thinking be sent back",
)
def _(seen: Seen) -> Verdicts:
    yield from schema_defects(seen, Part.SIGNATURE)
    for block in seen.stream.blocks if seen.stream else ():
        signed = [event for event in block.deltas if type_of(event.part("delta")) == "signature_delta"]
        if signed and block.type == "thinking" and signed[0] is not block.deltas[-1]:
            following = block.deltas[block.deltas.index(signed[0]) + 1]
            yield Broken(following, "content_block_stop after the signature", brief(following.part("delta")))
    finished = seen.content if seen.stop_reason and seen.stop_reason not in CUT_SHORT else seen.content[:-1]
    for position, content in enumerate(finished):
        if type_of(content) == "thinking":
            signature = content.get("signature")
            yield expect(signature, f"content.{position}.signature", "an opaque string", brief(signature))


@rule(
    "thinking.disabled-honoured",
    MUST,
    "With thinking disabled, a reply has none.",
    _EVIDENCE,
    loses="the request not to think",
)
def _(seen: Seen) -> Verdicts:
    if type_of(_config(seen)) == "disabled" and seen.content:
        yield expect(not seen.thoughts, "the content", "no thinking block", brief(seen.thoughts))


def _thinking_tokens(seen: Seen) -> int | None:
    return as_count(as_object(seen.usage.get("output_tokens_details")).get("thinking_tokens"))


def _has_hidden_output(seen: Seen) -> bool:
    # No text takes more than a token a byte.
    return (seen.output_tokens or 0) > len(seen.text.encode(errors="replace")) + _LEAST_HIDDEN_TOKENS


@rule(
    "thinking.delivered",
    SHOULD,
    "With thinking on, a model that reasons has a thinking block in its reply to a new question.",
    _EVIDENCE,
)
def _(seen: Seen) -> Verdicts:
    kind = type_of(_config(seen))
    if kind not in ("enabled", "adaptive") or not seen.stop_reason or seen.stop_reason == "refusal":
        return
    is_bound_to = kind == "enabled" and model_row(as_text(seen.field("model")))
    last = seen.sent.messages[-1] if seen.sent.messages else {}
    is_mid_turn = last.get("role") != "user" or "tool_result" in map(type_of, as_objects(last.get("content")))
    if seen.thoughts:
        yield HELD
    # Reasoning that is delivered in the text is thinking.no-tags-in-text's.
    elif is_mid_turn or seen.has_server_side_work or REASONING_MARKER.search(seen.text):
        return
    elif is_bound_to or _thinking_tokens(seen) or (not seen.tools and _has_hidden_output(seen)):
        yield Broken("the content", "a thinking block", f"none, in {seen.output_tokens} output tokens")
    else:
        yield Undecided("the model does not seem to reason")


@rule(
    "thinking.no-tags-in-text",
    SHOULD,
    "A model's own markers around its reasoning stay out of the text.",
    _EVIDENCE,
)
def _(seen: Seen) -> Verdicts:
    tag = REASONING_MARKER.search(seen.text)
    if tag and seen.asked and tag[0].encode() not in (seen.exchange.request.body or b""):
        yield Broken("the text", "no reasoning markers", brief(seen.text[max(0, tag.start() - 20) :]))
    elif seen.thoughts and seen.text and (seen.asked or not tag):
        yield HELD


@rule("thinking.not-in-text", SHOULD, "The thinking does not appear in the text as well.", _EVIDENCE)
def _(seen: Seen) -> Verdicts:
    # Each is a search of the whole text.
    for block in seen.blocks("thinking")[:_MOST_THOUGHTS_SOUGHT] if seen.text else ():
        if len(thought := as_text(block.get("thinking")).strip()) >= _SHORTEST_TELLING_THOUGHT:
            is_leaked = thought in seen.text and len(seen.text.strip()) > len(thought)
            yield expect(not is_leaked, "the text", "the answer alone", brief(seen.text))


@rule(
    "thinking.comes-first", SHOULD, "In a request without tools, any thinking precedes the text.", _EVIDENCE
)
def _(seen: Seen) -> Verdicts:
    if seen.thoughts and seen.asked and not seen.tools and not seen.has_server_side_work:
        # The real API has opened with a blank text block.
        first = next(
            block for block in seen.content if type_of(block) != "text" or as_text(block.get("text")).strip()
        )
        yield expect(first in seen.thoughts, "the content", "a thinking block first", brief(first))


@rule("thinking.omitted-is-empty", SHOULD, "With display omitted, a thinking block has no text.", _EVIDENCE)
def _(seen: Seen) -> Verdicts:
    for block in seen.blocks("thinking") if _config(seen).get("display") == "omitted" else ():
        yield expect(not block.get("thinking"), "the thinking block", '""', brief(block.get("thinking")))


@rule("usage.thinking-within-output", SHOULD, "thinking_tokens is a part of output_tokens.", _EVIDENCE)
def _(seen: Seen) -> Verdicts:
    thought = _thinking_tokens(seen)
    if thought is not None and seen.output_tokens is not None:
        expected = f"at most {seen.output_tokens} thinking tokens"
        yield expect(thought <= seen.output_tokens, "usage.output_tokens_details", expected, str(thought))
