"""Parts of a request that a layer between the client and the model takes for its own."""

from functools import partial

from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.exchange.refusal import Refusal, is_refusal
from msgconform.harness.rules.base import (
    MUST,
    PASS,
    SHOULD,
    TOOL_DOCS,
    Fail,
    Inconclusive,
    Unsupported,
    Verdicts,
    at_end,
    expect,
    rule,
)
from msgconform.harness.rules.prompt import LEAST_GROWTH_TOKENS, growth

NAMES, NESTING, ARGUMENTS, MARKUP = "keyword-names", "nested-schemas", "argument-names", "marked-up-texts"
_PARTS = {
    NAMES: "tool parameters that are named like schema keywords",
    NESTING: "the nested parts of a tool's schema",
    ARGUMENTS: "earlier arguments that are named like fields of the protocol",
    MARKUP: "texts beside markup or control characters",
}
RULE_IDS = {kind: f"prompt.{kind}-arrive" for kind in _PARTS}


def shortfall(parsed: ParsedExchange) -> int | None:
    """How many tokens fewer the words cost than in plain text. None if the counts cannot tell."""
    if not (plain := parsed.compared(Purpose.MOVED)):
        return None
    is_counted = (
        parsed.input_tokens and parsed.earlier[0].input_tokens and growth(plain, parsed.earlier[0]) > 0
    )
    return growth(plain, parsed) if is_counted else None


def _arrive(kind: str, parsed: ParsedExchange) -> Verdicts:
    kinds, _, spot = (parsed.intent.part or "").partition(": ")
    if not (kind in kinds.split() and (plain := parsed.compared(Purpose.MOVED))):
        return
    missing, whole = shortfall(parsed), growth(plain, parsed.earlier[0])
    if missing is None or whole < LEAST_GROWTH_TOKENS:
        yield Inconclusive("the input count does not follow the prompt")
    else:
        expected = (
            f"about {whole} more input tokens for the words in {spot or _PARTS[kind]}, as in plain text"
        )
        yield expect(missing <= whole / 2, at_end(parsed, "usage"), expected, f"{whole - missing} more")


for _kind, _what in _PARTS.items():
    _summary = f"{_what[0].upper()}{_what[1:]} reach the model: their words add to the input tokens."
    rule(RULE_IDS[_kind], MUST, _summary, "token counting docs", loses=_what)(partial(_arrive, _kind))


@rule(
    "tool.predefined-recognised",
    SHOULD,
    "A predefined tool, such as web search, is run, skipped or refused as such: it needs no input_schema.",
    TOOL_DOCS,
)
def _(parsed: ParsedExchange) -> Verdicts:
    if parsed.intent.purpose is not Purpose.PREDEFINED:
        return
    if parsed.is_accepted:
        yield PASS
    elif is_refusal(parsed) and (with_schema := parsed.compared(Purpose.PREDEFINED)):
        refusal, incomplete_tool = Refusal.of(parsed), parsed.earlier[0]
        if refusal.is_like(incomplete_tool) and with_schema.was_taken and not refusal.is_like(with_schema):
            expected = "HTTP 200, or another refusal than a custom tool without a schema gets"
            yield Fail("the status", expected, parsed.outcome)
        else:
            yield Unsupported(f"refused with {parsed.outcome}")
