"""Thinking blocks. A model may think unasked, and an adaptive one need not think at all."""

import re

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.shapes import ReplyPart
from msgconform.harness.exchange.tables import model_row
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    SHOULD,
    Fail,
    Inconclusive,
    Verdicts,
    expect,
    rule,
    schema_errors,
)
from msgconform.harness.wire.stream import CUT_SHORT
from msgconform.harness.wire.values import Json, as_count, as_object, as_objects, as_text, type_of

_EVIDENCE = "thinking docs; recordings of the real API"
REASONING_MARKER = re.compile(r"</?think>|\[/?THINK\]|<\|channel\|>")
_LEAST_HIDDEN_TOKENS = 20
_SHORTEST_TELLING_THOUGHT = 60
_MOST_THOUGHTS_SOUGHT = 200


def _config(parsed: ParsedExchange) -> Json:
    return as_object(parsed.asked.get("thinking"))


@rule(
    "thinking.signature",
    MUST,
    "A finished thinking block has a signature, streamed as one signature_delta that ends the block.",
    "thinking docs; recordings of the real API",
    loses="the signature that lets thinking be sent back",
)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from schema_errors(parsed, ReplyPart.SIGNATURE)
    for block in parsed.stream.blocks if parsed.stream else ():
        signed = [event for event in block.deltas if type_of(event.part("delta")) == "signature_delta"]
        if signed and block.type == "thinking" and signed[0] is not block.deltas[-1]:
            following = block.deltas[block.deltas.index(signed[0]) + 1]
            yield Fail(following, "content_block_stop after the signature", brief(following.part("delta")))
    finished = (
        parsed.content if parsed.stop_reason and parsed.stop_reason not in CUT_SHORT else parsed.content[:-1]
    )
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
def _(parsed: ParsedExchange) -> Verdicts:
    if type_of(_config(parsed)) == "disabled" and parsed.content:
        yield expect(not parsed.thoughts, "the content", "no thinking block", brief(parsed.thoughts))


def _thinking_tokens(parsed: ParsedExchange) -> int | None:
    return as_count(as_object(parsed.usage.get("output_tokens_details")).get("thinking_tokens"))


def _has_hidden_output(parsed: ParsedExchange) -> bool:
    # No text takes more than a token a byte.
    return (parsed.output_tokens or 0) > len(parsed.text.encode(errors="replace")) + _LEAST_HIDDEN_TOKENS


@rule(
    "thinking.delivered",
    SHOULD,
    "With thinking on, a model that reasons has a thinking block in its reply to a new question.",
    _EVIDENCE,
)
def _(parsed: ParsedExchange) -> Verdicts:
    kind = type_of(_config(parsed))
    if kind not in ("enabled", "adaptive") or not parsed.stop_reason or parsed.stop_reason == "refusal":
        return
    is_bound_to = kind == "enabled" and model_row(as_text(parsed.field("model")))
    last = parsed.sent.messages[-1] if parsed.sent.messages else {}
    is_mid_turn = last.get("role") != "user" or "tool_result" in map(type_of, as_objects(last.get("content")))
    if parsed.thoughts:
        yield PASS
    # Reasoning that is delivered in the text is thinking.no-tags-in-text's.
    elif is_mid_turn or parsed.has_server_side_work or REASONING_MARKER.search(parsed.text):
        return
    elif is_bound_to or _thinking_tokens(parsed) or (not parsed.tools and _has_hidden_output(parsed)):
        yield Fail("the content", "a thinking block", f"none, in {parsed.output_tokens} output tokens")
    else:
        yield Inconclusive("the model does not seem to reason")


@rule(
    "thinking.no-tags-in-text",
    SHOULD,
    "A model's own markers around its reasoning stay out of the text.",
    _EVIDENCE,
)
def _(parsed: ParsedExchange) -> Verdicts:
    tag = REASONING_MARKER.search(parsed.text)
    if tag and parsed.asked and tag[0].encode() not in (parsed.exchange.request.body or b""):
        yield Fail("the text", "no reasoning markers", brief(parsed.text[max(0, tag.start() - 20) :]))
    elif parsed.thoughts and parsed.text and (parsed.asked or not tag):
        yield PASS


@rule("thinking.not-in-text", SHOULD, "The thinking does not appear in the text as well.", _EVIDENCE)
def _(parsed: ParsedExchange) -> Verdicts:
    # Each is a search of the whole text.
    for block in parsed.blocks("thinking")[:_MOST_THOUGHTS_SOUGHT] if parsed.text else ():
        if len(thought := as_text(block.get("thinking")).strip()) >= _SHORTEST_TELLING_THOUGHT:
            is_leaked = thought in parsed.text and len(parsed.text.strip()) > len(thought)
            yield expect(not is_leaked, "the text", "the answer alone", brief(parsed.text))


@rule(
    "thinking.comes-first", SHOULD, "In a request without tools, any thinking precedes the text.", _EVIDENCE
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.thoughts and parsed.asked and not parsed.tools and not parsed.has_server_side_work:
        # The real API has opened with a blank text block.
        first = next(
            block
            for block in parsed.content
            if type_of(block) != "text" or as_text(block.get("text")).strip()
        )
        yield expect(first in parsed.thoughts, "the content", "a thinking block first", brief(first))


@rule("thinking.omitted-is-empty", SHOULD, "With display omitted, a thinking block has no text.", _EVIDENCE)
def _(parsed: ParsedExchange) -> Verdicts:
    for block in parsed.blocks("thinking") if _config(parsed).get("display") == "omitted" else ():
        yield expect(not block.get("thinking"), "the thinking block", '""', brief(block.get("thinking")))


@rule("usage.thinking-within-output", SHOULD, "thinking_tokens is a part of output_tokens.", _EVIDENCE)
def _(parsed: ParsedExchange) -> Verdicts:
    thought = _thinking_tokens(parsed)
    if thought is not None and parsed.output_tokens is not None:
        expected = f"at most {parsed.output_tokens} thinking tokens"
        yield expect(thought <= parsed.output_tokens, "usage.output_tokens_details", expected, str(thought))
