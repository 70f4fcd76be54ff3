"""Answers from documents and search results, with citations where they are enabled."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgconform.mock_server.core.request import Json
from msgconform.mock_server.model.context import Context
from msgconform.mock_server.model.sources import Passage, Source
from msgconform.mock_server.model.words import keywords

MAX_QUOTES = 3
FIRST_LEAD_IN, LEAD_IN = "From the source: ", " Also: "


@dataclass(slots=True)
class Span:
    """A stretch of an answer: one text block."""

    text: str
    citations: Sequence[Json] = ()


def relevant_quotes(context: Context) -> list[Span]:
    """The best passage for the prompt, then the best for the words that it leaves unanswered."""
    if not context.sources:
        return []
    asked = keywords(context.prompt)
    candidates = [
        (shared, source, passage)
        for source in sorted(context.sources, key=lambda source: not source.is_new)
        for passage in source.passages
        if (shared := asked.intersection(keywords(passage.sentence)))
    ]
    chosen: list[tuple[Source, Passage]] = []
    while candidates and len(chosen) < MAX_QUOTES:
        shared, source, passage = max(candidates, key=lambda candidate: len(candidate[0] & asked))
        if not shared & asked:
            break
        chosen.append((source, passage))
        asked -= shared
    return _spans(chosen)


def opening_quotes(context: Context) -> list[Span]:
    """For a prompt that shares no word with them, such as "Summarise": how the new sources begin."""
    openings = [
        (source, source.passages[0]) for source in context.sources if source.is_new and source.passages
    ]
    return _spans(openings[:MAX_QUOTES])


def _spans(quotes: Sequence[tuple[Source, Passage]]) -> list[Span]:
    spans: list[Span] = []
    for source, passage in quotes:
        spans.append(Span(LEAD_IN if spans else FIRST_LEAD_IN))
        spans.append(
            Span(" ".join(passage.sentence.split()), [passage.citation] if source.is_citable else ())
        )
    return spans
