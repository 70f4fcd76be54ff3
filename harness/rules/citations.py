"""Citations point at the request's own sources. Whether a model cites at all is never judged."""

from collections.abc import Iterator

from msgconform._common.text import brief
from msgconform.harness.exchange.parsed import ParsedExchange
from msgconform.harness.exchange.raw import Purpose
from msgconform.harness.rules.base import MUST, PASS, SHOULD, Fail, Inconclusive, Verdicts, expect, rule
from msgconform.harness.wire.values import Json, as_count, as_list, as_object, as_objects, as_text, type_of

_EVIDENCE = "citation docs; recordings of the real API"
# Each kind of citation: the block type that it cites, and the unit and first number of its range.
_KINDS = {
    "char_location": ("document", "char_index", 0),
    "page_location": ("document", "page_number", 1),
    "content_block_location": ("document", "block_index", 0),
    "search_result_location": ("search_result", "block_index", 0),
}
_MOST_DRIFT = 0.02
_LEAST_SOURCE_TOKENS = 15


def _sources(parsed: ParsedExchange, block_type: str) -> list[Json]:
    blocks = (block for turn in parsed.sent.messages for block in as_objects(turn.get("content")))
    nested = (one for block in blocks for one in (block, *as_objects(block.get("content"))))
    return [block for block in nested if type_of(block) == block_type]


def _citations(parsed: ParsedExchange) -> Iterator[tuple[str, Json]]:
    for position, block in enumerate(parsed.content):
        for number, citation in enumerate(as_objects(block.get("citations"))):
            if type_of(citation) in _KINDS:
                yield f"content.{position}.citations.{number}", citation


def _sourced(parsed: ParsedExchange) -> Iterator[tuple[str, Json, Json | None]]:
    """Each citation with its source, or with None if the request has no such source."""
    # Fetched pages and threads add sources that we cannot number.
    is_unknown = "thread" in parsed.asked or parsed.has_server_side_work or not parsed.asked
    if is_unknown or not any(_citations(parsed)) or parsed.sent.blocks("web_fetch_tool_result"):
        return
    by_type = {block_type: _sources(parsed, block_type) for block_type in ("document", "search_result")}
    for where, citation in _citations(parsed):
        block_type = _KINDS[type_of(citation)][0]
        sources, index = by_type[block_type], as_count(citation.get(f"{block_type}_index"))
        if index is not None:
            yield where, citation, sources[index] if index < len(sources) else None


def _range(citation: Json) -> tuple[int, int] | None:
    unit = _KINDS[type_of(citation)][1]
    start, end = as_count(citation.get(f"start_{unit}")), as_count(citation.get(f"end_{unit}"))
    return None if start is None or end is None else (start, end)


@rule(
    "citation.source-exists",
    MUST,
    "A citation's index names a source of the request.",
    _EVIDENCE,
    loses="the place that a citation points at",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for where, citation, source in _sourced(parsed):
        yield expect(source, where, "the index of a given source, from 0", brief(citation))


@rule(
    "citation.range",
    MUST,
    "A range starts before it ends; pages count from 1.",
    _EVIDENCE,
    loses="the place that a citation points at",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for where, citation in _citations(parsed):
        if span := _range(citation):
            first = _KINDS[type_of(citation)][2]
            yield expect(
                first <= span[0] < span[1], where, f"{first} <= start < end", f"{span[0]} to {span[1]}"
            )


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text))


def _covered(parsed: ParsedExchange, citation: Json, source: Json, start: int, end: int) -> str | None:
    """None where we cannot read the source."""
    inner = as_object(source.get("source"))
    if type_of(citation) != "char_location":
        blocks = as_list(source.get("content") or inner.get("content"))
        return (
            "".join(as_text(as_object(block).get("text")) for block in blocks[start:end]) if blocks else None
        )
    if type_of(inner) != "text":
        return None
    text = as_text(inner.get("data"))
    # Some recorders rewrite punctuation, which moves the offsets a little.
    drift = int(end * _MOST_DRIFT) if parsed.exchange.is_recording else 0
    return text[max(0, start - drift) : end + drift]


@rule(
    "citation.points-at-text",
    MUST,
    "A citation's range holds its cited_text.",
    _EVIDENCE,
    loses="the place that a citation points at",
)
def _(parsed: ParsedExchange) -> Verdicts:
    for where, citation, source in _sourced(parsed):
        span, cited = _range(citation), as_text(citation.get("cited_text"))
        if (
            source
            and span
            and span[0] < span[1]
            and (covered := _covered(parsed, citation, source, *span)) is not None
        ):
            holds = cited in covered or _letters(cited) in _letters(covered)
            yield expect(holds, where, brief(covered), brief(cited))


@rule("citation.title", SHOULD, "A citation repeats its source's title.", _EVIDENCE)
def _(parsed: ParsedExchange) -> Verdicts:
    for where, citation, source in _sourced(parsed):
        if source and (title := as_text(source.get("title"))):
            given = citation.get("document_title") or citation.get("title")
            yield expect(given == title, where, f"the title {brief(title)}", brief(given))


@rule("citation.only-when-enabled", SHOULD, "Only a source with citations enabled is cited.", _EVIDENCE)
def _(parsed: ParsedExchange) -> Verdicts:
    for where, citation, source in _sourced(parsed):
        if source:
            yield expect(
                as_object(source.get("citations")).get("enabled"), where, "no citation", brief(citation)
            )


@rule(
    "citation.enabled-honoured",
    SHOULD,
    "Enabling citations has an effect: the reply cites, or the instructions for it add to the input tokens.",
    _EVIDENCE,
)
def _(parsed: ParsedExchange) -> Verdicts:
    uncited = parsed.compared(Purpose.ADDS) if parsed.intent.part == "citations" else None
    if not (uncited and uncited.input_tokens and parsed.input_tokens):
        return
    if any(_citations(parsed)) or parsed.input_tokens > uncited.input_tokens:
        yield PASS
    elif uncited.input_tokens > (parsed.earlier[0].input_tokens or 0) + _LEAST_SOURCE_TOKENS:
        yield Fail(
            "usage",
            f"a citation, or over {uncited.input_tokens} input tokens",
            f"{parsed.input_tokens}, as without",
        )
    else:
        yield Inconclusive("the sources do not reach the model")
