"""Whether each part of a request reaches the model.

The proof is a reply with an answer that only the part holds. Failing that, the input count is compared with
that of a request without the part. Before that one, `earlier` may hold a pair that shows whether the count
follows such a change at all, and whether the model can quote.
"""

import re
from functools import partial

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    SHOULD,
    Fail,
    Inconclusive,
    Verdicts,
    at_end,
    expect,
    rule,
)

# Only the added part holds this word, so a reply that has it proves that the part arrived.
LABEL = "Quillfeather"
# The same for the picture, whose size a model may mention unasked.
PICTURE_SIZE = (420, 364)
_PICTURE_ANSWERS = (("yellow", "purple"), ("yellow", "violet"), tuple(map(str, PICTURE_SIZE)))
# A padded file has this many more bytes. As base64 in a prompt, they would be 400 tokens or more.
PADDING_BYTES = 1200
_LEAST_PADDING_TOKENS = 200
# The part that a case adds has over 100 words, or is an image.
LEAST_GROWTH_TOKENS = 25
_EVIDENCE = "token counting docs"
_PARTS = {
    "text-block": ("text-blocks-arrive", "a text block beside another"),
    "system": ("system-arrives", "the system prompt"),
    "system-role": ("system-role-arrives", "a system message inside messages"),
    "history": ("history-arrives", "an earlier turn"),
    "long-text": ("long-text-arrives", "the end of a long message"),
    "prefill": ("prefill-arrives", "a final assistant message"),
    "same-role": ("same-role-arrives", "the first of two neighbouring user messages"),
    "tool": ("tools-arrive", "a tool's description"),
    "tool-schema": ("tool-schema-arrives", "a description or an enum in a tool's schema"),
    "deferred-tool": ("deferred-tool-arrives", "a deferred tool that a tool_reference names"),
    "tool-input": ("tool-input-arrives", "the input of an earlier call"),
    "text-with-call": ("text-beside-call-arrives", "the text beside an earlier call"),
    "tool-result": ("tool-result-arrives", "a tool result"),
    "text-with-result": ("text-beside-result-arrives", "the text beside a tool result"),
    "document": ("document-arrives", "a document's text and context"),
    "pdf": ("pdf-arrives", "a PDF"),
    "search-result": ("search-result-arrives", "a search result"),
    "result-document": ("tool-result-document-arrives", "a document or search result inside a tool result"),
    "file": ("file-arrives", "an uploaded file"),
    "image": ("image-arrives", "an image"),
}
# The model can do without these.
_LESSER_PARTS = {
    "title": ("titles-arrive", "the title of a document or a search result"),
    "tool-examples": ("tool-examples-arrive", "a tool's input_examples"),
    "defined-tool": ("defined-tools-arrive", "a tool that the API defines, such as the text editor"),
    "web-search": ("web-search-arrives", "the web search tool"),
}
# A model that can quote a message may yet be unable to quote these.
_HARD_TO_QUOTE = ("tool", "tool-schema", "deferred-tool", "image", "result-image", "file", *_LESSER_PARTS)
_ONLY_COUNT = "The count is the only evidence"
_BLIND = "the input count does not follow the prompt"
_FAILURE = re.compile(r"fail|error|unsuccessful", re.IGNORECASE)


def growth(parsed: ParsedExchange, before: ParsedExchange) -> int:
    return (parsed.input_tokens or 0) - (before.input_tokens or 0)


def is_answered(parsed: ParsedExchange) -> bool:
    said = parsed.text.lower()
    return any(all(word in said for word in words) for words in ((LABEL.lower(),), *_PICTURE_ANSWERS))


def _is_proved(parsed: ParsedExchange, before: ParsedExchange) -> bool:
    """A second image is not shown to arrive by an answer that the first gives too."""
    return is_answered(parsed) and not before.sent.blocks("image")


def has_arrived(parsed: ParsedExchange, before: ParsedExchange) -> bool:
    return growth(parsed, before) >= LEAST_GROWTH_TOKENS or _is_proved(parsed, before)


def _without(parsed: ParsedExchange, part: str) -> ParsedExchange | None:
    return (
        parsed.compared(Purpose.ADDS) if parsed.intent.part == part and parsed.message is not None else None
    )


def _is_blind(parsed: ParsedExchange) -> bool:
    *control, before = parsed.earlier
    is_flat = len(control) == 2 and growth(control[1], control[0]) < LEAST_GROWTH_TOKENS
    return is_flat or not (before.input_tokens and parsed.input_tokens)


def _can_quote(parsed: ParsedExchange) -> bool:
    return len(parsed.earlier) == 3 and is_answered(parsed.earlier[1])


def _grows(parsed: ParsedExchange, before: ParsedExchange, least: int, what: str, note: str = "") -> Verdicts:
    if _is_blind(parsed):
        yield Inconclusive(_BLIND)
    else:
        expected = f"at least {least} more input tokens than the {before.input_tokens} without {what}{note}"
        yield expect(
            growth(parsed, before) >= least, at_end(parsed, "usage"), expected, str(parsed.input_tokens)
        )


def _evidence(parsed: ParsedExchange) -> str:
    if parsed.intent.part not in _HARD_TO_QUOTE and _can_quote(parsed):
        return ", or a reply that quotes it, as the model does from a plain message"
    return f". {_ONLY_COUNT}: it is either lost or not counted"


def _is_read_as_media(part: str, parsed: ParsedExchange) -> Verdicts:
    """What a picture or a page costs differs from model to model, but never depends on its file's size."""
    smaller = parsed.compared(Purpose.PADDED) if parsed.intent.part == part else None
    if smaller and smaller.input_tokens and parsed.input_tokens and not is_answered(parsed):
        expected = (
            f"about {smaller.input_tokens} input tokens, as for the same content in a smaller file. "
            f"{_ONLY_COUNT}: the file either reaches the model as text, such as base64, or is counted so"
        )
        if growth(parsed, smaller) >= _LEAST_PADDING_TOKENS:
            yield Fail(at_end(parsed, "usage"), expected, str(parsed.input_tokens))


def _arrives(part: str, what: str, parsed: ParsedExchange) -> Verdicts:
    yield from _is_read_as_media(part, parsed)
    if not (before := _without(parsed, part)):
        return
    if _is_proved(parsed, before):
        yield PASS
    elif not has_arrived(parsed, before):
        yield from _grows(parsed, before, LEAST_GROWTH_TOKENS, what, _evidence(parsed))
    elif part == "pdf" and _can_quote(parsed):
        yield Inconclusive("the PDF adds tokens, but the model, which quotes plain text, does not quote it")
    else:
        yield PASS


for _part, (_name, _what) in (_PARTS | _LESSER_PARTS).items():
    _summary = f"{_what[0].upper()}{_what[1:]} reaches the model: it is quoted, or adds to the input tokens."
    _level, _loses = (MUST, _what) if _part in _PARTS else (SHOULD, None)
    if _loses and _part in _HARD_TO_QUOTE:
        _loses += ", or else its token count"
    rule(f"prompt.{_name}", _level, _summary, _EVIDENCE, loses=_loses)(partial(_arrives, _part, _what))


@rule(
    "usage.input-grows",
    MUST,
    "A longer prompt has more input tokens.",
    _EVIDENCE,
    loses="the true token counts",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if before := _without(parsed, "text"):
        yield from _grows(parsed, before, LEAST_GROWTH_TOKENS, "the long text")


@rule(
    "usage.parts-counted",
    SHOULD,
    "A part of the request that the reply shows to have arrived, such as an image, is in the input count.",
    _EVIDENCE,
)
def _(parsed: ParsedExchange) -> Verdicts:
    is_part = parsed.intent.part in (*_PARTS, "result-image")
    if is_part and (before := parsed.compared(Purpose.ADDS)) and _is_proved(parsed, before):
        yield from _grows(parsed, before, LEAST_GROWTH_TOKENS, "the part that the reply answers from")


@rule(
    "prompt.tool-result-image-arrives",
    MUST,
    "An image in a tool result reaches the model as an image: it is described, or costs the usual.",
    "vision docs",
    loses="images in tool results, or else their token count",
)
def _(parsed: ParsedExchange) -> Verdicts:
    yield from _is_read_as_media("result-image", parsed)
    if not (before := _without(parsed, "result-image")):
        return
    if is_answered(parsed):
        yield PASS
        return
    usual = growth(parsed.earlier[1], parsed.earlier[0]) if len(parsed.earlier) == 3 else 0
    note = ", or a reply that describes it, as in a user message" if _can_quote(parsed) else _evidence(parsed)
    # Base64 that is passed on as text costs many times more.
    if usual >= LEAST_GROWTH_TOKENS and growth(parsed, before) > 2 * usual + 100:
        yield Fail(at_end(parsed, "usage"), f"about {usual} tokens for it{note}", str(growth(parsed, before)))
    yield from _grows(parsed, before, max(LEAST_GROWTH_TOKENS, usual // 2), "the image", note)


def _suspects_failure(parsed: ParsedExchange) -> tuple[bool, bool]:
    """It says so, or tries again."""
    return bool(_FAILURE.search(parsed.text)), bool(parsed.blocks("tool_use"))


@rule(
    "prompt.error-flag-arrives",
    SHOULD,
    "is_error on a tool result is conveyed: the model says that the call failed, or the prompt changes.",
    "tool use docs",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if not (before := _without(parsed, "error-flag")):
        return
    flagged, plain = _suspects_failure(parsed), _suspects_failure(before)
    # The flag need not cost a token, so an equal count alone shows nothing.
    if flagged > plain or (not _is_blind(parsed) and growth(parsed, before)):
        yield PASS
    elif _is_blind(parsed):
        yield Inconclusive(_BLIND)
    elif flagged[0] or not parsed.content:
        yield Inconclusive("the model does not tell a failed call from another")
    else:
        expected = "a reply that says the call failed, or another input count than without is_error"
        yield Fail(at_end(parsed, "usage"), expected, str(parsed.input_tokens))


@rule(
    "prompt.thinking-arrives",
    SHOULD,
    "Thinking that is sent back within a tool loop reaches the model: it adds to the input tokens.",
    "thinking docs",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if before := _without(parsed, "thinking"):
        yield from _grows(parsed, before, 3, "the thinking", f". {_ONLY_COUNT}")


@rule(
    "prompt.cleared-results-leave",
    SHOULD,
    "Tool results that context_management clears leave the prompt: the input count falls.",
    "context editing docs",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if not (before := _without(parsed, "clearing")):
        return
    if _is_blind(parsed):
        yield Inconclusive(_BLIND)
    else:
        expected = f"fewer input tokens than the {before.input_tokens} without the edit. {_ONLY_COUNT}"
        has_fallen = growth(before, parsed) >= LEAST_GROWTH_TOKENS
        yield expect(has_fallen, at_end(parsed, "usage"), expected, str(parsed.input_tokens))
