"""Whether each part of a request reaches the model.

A request with the part is compared with one without it. Before that one, `earlier` may hold a
pair that shows whether the input count follows such a change at all.
"""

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


def growth(parsed: ParsedExchange, before: ParsedExchange) -> int:
    return (parsed.input_tokens or 0) - (before.input_tokens or 0)


def has_arrived(parsed: ParsedExchange, before: ParsedExchange) -> bool:
    return growth(parsed, before) >= LEAST_GROWTH_TOKENS or LABEL.lower() in parsed.text.lower()


def _without(parsed: ParsedExchange, part: str) -> ParsedExchange | None:
    return (
        parsed.compared(Purpose.ADDS) if parsed.intent.part == part and parsed.message is not None else None
    )


def _grows(parsed: ParsedExchange, before: ParsedExchange, least: int, what: str) -> Verdicts:
    *control, _ = parsed.earlier
    is_blind = len(control) == 2 and growth(control[1], control[0]) < LEAST_GROWTH_TOKENS
    if is_blind or not (before.input_tokens and parsed.input_tokens):
        yield Inconclusive("the input count does not follow the prompt")
    else:
        expected = f"at least {least} more input tokens than the {before.input_tokens} without {what}"
        yield expect(
            growth(parsed, before) >= least, at_end(parsed, "usage"), expected, str(parsed.input_tokens)
        )


def _arrives(part: str, what: str, parsed: ParsedExchange) -> Verdicts:
    if before := _without(parsed, part):
        yield from (
            [PASS] if has_arrived(parsed, before) else _grows(parsed, before, LEAST_GROWTH_TOKENS, what)
        )


for _part, (_name, _what) in _PARTS.items():
    _summary = f"{_what[0].upper()}{_what[1:]} reaches the model: it adds to the input tokens, or is quoted."
    rule(f"prompt.{_name}", MUST, _summary, _EVIDENCE, loses=_what)(partial(_arrives, _part, _what))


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
    "prompt.tool-result-image-arrives",
    MUST,
    "An image in a tool result reaches the model as an image: it costs what it does in a user message.",
    "vision docs",
    loses="images in tool results",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if before := _without(parsed, "result-image"):
        usual = growth(parsed.earlier[1], parsed.earlier[0]) if len(parsed.earlier) == 3 else 0
        # Base64 that is passed on as text costs many times more.
        if usual >= LEAST_GROWTH_TOKENS and growth(parsed, before) > 2 * usual + 100:
            yield Fail(at_end(parsed, "usage"), f"about {usual} tokens for it", str(growth(parsed, before)))
        yield from _grows(parsed, before, max(LEAST_GROWTH_TOKENS, usual // 2), "the image")


@rule(
    "prompt.error-flag-arrives",
    SHOULD,
    "is_error on a tool result is conveyed to the model: it adds to the input tokens.",
    "tool use docs",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if before := _without(parsed, "error-flag"):
        yield from _grows(parsed, before, 1, "is_error")


@rule(
    "prompt.thinking-arrives",
    SHOULD,
    "Thinking that is sent back within a tool loop reaches the model: it adds to the input tokens.",
    "thinking docs",
)
def _(parsed: ParsedExchange) -> Verdicts:
    if before := _without(parsed, "thinking"):
        yield from _grows(parsed, before, 3, "the thinking")
