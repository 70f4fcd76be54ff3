"""Decides what a text reply says."""

import json
from collections.abc import Iterable, Sequence
from itertools import groupby, islice

from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.request import Json, nested_blocks
from msgconform.mock_server.core.work import Computation
from msgconform.mock_server.model.context import Context, system_text
from msgconform.mock_server.model.filling.filler import fill_schema
from msgconform.mock_server.model.instructions import SKILLS, repeat_phrase
from msgconform.mock_server.model.media.attachments import open_image
from msgconform.mock_server.model.mentions import find_mentions
from msgconform.mock_server.model.ngram import sentence
from msgconform.mock_server.model.quoting import Span, opening_quotes, relevant_quotes
from msgconform.mock_server.model.recall import recall
from msgconform.mock_server.model.results import Result
from msgconform.mock_server.model.tokenizer import MAX_TOKEN_CHARS, load_of_tokens
from msgconform.mock_server.model.words import Phrase, clip, main_subject

ANNOUNCEMENTS = ("I'll use {} for that.", "Let me check with {}.", "I'll call {} to find out.")
OPENINGS = ("Here is a thought about {}.", "You asked about {}.", "Let us look at {}.")
# A system prompt dictates the reply only with an unconditional order, not with "if unsure, say so".
STANDING_ORDER = Phrase(
    r"(?:^|\b(?:always|must|only|just) )(?:reply|respond|answer|say|output)\b[^\n]{1,400}",
    clues="reply|respond|answer|say|output",
)
MAX_LIGHT_CHARS = 16_000
MAX_PREFILL_CHARS = 8000
MAX_IMAGES_DESCRIBED = 4
MAX_SUMMARY_CHARS = 400
SENTENCES_READ_FOR_JSON = 8


def write_answer(context: Context, budget: int) -> Computation[list[Span]]:
    """The whole answer or, if that is longer than `budget` tokens, a start that is too."""
    prefill = context.request.prefill[-MAX_PREFILL_CHARS:]
    spans = _merged((yield from _answer(context, budget + 1 + len(prefill))))
    if not prefill:
        return spans
    if prefill.endswith("{"):
        spans = [Span("".join(span.text for span in spans))]
    return [Span(_continue(prefill, spans[0].text), spans[0].citations), *spans[1:]]


def write_json(schema: Json, context: Context) -> tuple[str, bool]:
    """The text, and whether it fits. Values come from the prompt first, then from results and sources."""
    passages = (passage for source in context.sources for passage in source.passages)
    read = [passage.sentence for passage in islice(passages, SENTENCES_READ_FOR_JSON)]
    material = "\n".join([context.prompt, *(result.text for result in context.results), *read])
    filling = fill_schema(schema, find_mentions(material), context.step_budget, thorough=True)
    return json.dumps(filling.value, ensure_ascii=False, separators=(",", ":")), filling.fits


def announce(tool_names: Sequence[str], context: Context) -> str:
    return context.rng.pick(ANNOUNCEMENTS).format(" and ".join(dict.fromkeys(tool_names)))


def summarize(context: Context) -> str:
    """The start of the conversation and, on the last line, the request that is being answered."""
    texts = (context.turns[0].text if context.turns else "", context.prompt)
    first, last = (" ".join(clip(text, MAX_SUMMARY_CHARS).split()) for text in texts)
    return f"The conversation began:\n{first}\nThe last request was:\n{last}"


def _answer(context: Context, enough_tokens: int) -> Computation[list[Span]]:
    if context.results and (spans := _use_results(context)):
        return spans
    rng, prompt = context.rng, context.prompt
    order = context.system and _standing_order(context.request.whole_system)
    if order and (answer := repeat_phrase(order, rng)):
        return [(yield from _enough_of(answer, enough_tokens))]
    quotes = relevant_quotes(context)
    uses_sources = bool(context.sources) and repeat_phrase(prompt, rng) is None
    if quotes and uses_sources:
        return quotes
    if recalled := recall(context):
        return [Span(recalled)]
    must_cite = uses_sources and any(source.is_citable for source in context.sources)
    if must_cite and (quotes := opening_quotes(context)):
        return quotes
    for skill in SKILLS:
        if (answer := skill(prompt, rng)) is not None:
            return [(yield from _enough_of(answer, enough_tokens))]
    return opening_quotes(context) or [Span(" ".join(_describe_images(context)) or _small_talk(context))]


@cached
def _standing_order(system: list[Json]) -> str:
    return order[0] if (order := STANDING_ORDER.search(system_text(system))) else ""


def _enough_of(pieces: Iterable[str], tokens: int) -> Computation[Span]:
    """Takes pieces until, by their words or by their length, they surely hold so many tokens."""
    taken, words, chars, enough_chars = [], 0, 0, tokens * MAX_TOKEN_CHARS
    for piece in pieces:
        taken.append(piece)
        words += len(piece.split()) if "  " in piece else piece.count(" ", 0, -1)
        chars += len(piece)
        if words >= tokens or chars >= enough_chars:
            break
        if chars > MAX_LIGHT_CHARS >= chars - len(piece):
            yield load_of_tokens(tokens)
    return Span("".join(taken))


def _merged(spans: list[Span]) -> list[Span]:
    """Only a citation starts a new block."""
    if len(spans) == 1:
        return spans
    merged = []
    for is_cited, run in groupby(spans, key=lambda span: bool(span.citations)):
        neighbours = list(run)
        merged += neighbours if is_cited else [Span("".join(span.text for span in neighbours))]
    return merged


def _use_results(context: Context) -> list[Span]:
    # A program has printed what its calls returned.
    direct = [result for result in context.results if not (result.is_for_reading or result.program_id)]
    reports = " ".join([*map(_report, direct), *_describe_images(context, only_results=True)])
    has_read = any(result.is_for_reading for result in context.results)
    quotes = (relevant_quotes(context) or opening_quotes(context)) if has_read else []
    return [Span(reports + " " * bool(quotes)), *quotes] if reports else quotes


def _report(result: Result) -> str:
    if result.running:
        return f"The {result.tool_name} tool is still running."
    if not result.text:
        return f"The {result.tool_name} tool {'failed' if result.failed else 'gave no text'}."
    ending = "" if result.text[-1] in ".!?" else "."
    return f"The {result.tool_name} tool {'failed' if result.failed else 'says'}: {result.text}{ending}"


def _describe_images(context: Context, *, only_results: bool = False) -> Iterable[str]:
    if "image" not in context.request.subjects and context.turns is context.request.turns:
        return
    blocks = (
        context.loop if only_results else context.turns[context.loop_start].blocks if context.turns else []
    )
    sources = [block["source"] for block in nested_blocks(blocks) if block["type"] == "image"]
    for source in sources[-MAX_IMAGES_DESCRIBED:]:
        if image := open_image(source):
            kind = image.media_type.removeprefix("image/").upper()
            yield f"I see a {kind} image of {image.width} by {image.height} pixels."
        else:
            yield "I was given an image that I did not open."


def _small_talk(context: Context) -> str:
    rng = context.rng
    subject = main_subject(context.prompt)
    opening = rng.pick(OPENINGS).format(subject) if subject else "Hello, I am glad to help."
    return f"{opening} {sentence(rng)} {sentence(rng)}"


def _continue(prefill: str, answer: str) -> str:
    """The part of the answer that comes after the prefill, which a reply never repeats."""
    if answer.startswith(prefill):
        return answer.removeprefix(prefill)
    if prefill.endswith("{"):
        return f'"answer": {json.dumps(answer, ensure_ascii=False)}}}'
    return f" {answer}"
