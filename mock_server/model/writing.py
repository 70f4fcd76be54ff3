"""Decides what a text reply says."""

import json
from collections.abc import Iterable, Sequence
from itertools import groupby, islice

from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.request import Json, nested_blocks
from msgconform.mock_server.core.work import Computation
from msgconform.mock_server.model.context import MAX_RESULTS, Context, system_text
from msgconform.mock_server.model.filling.filler import fill_schema
from msgconform.mock_server.model.filling.step_budget import load_of_filling, weight_of
from msgconform.mock_server.model.instructions import SKILLS, SUM, calculate, repeat_phrase, terms, work_out
from msgconform.mock_server.model.media.attachments import open_image
from msgconform.mock_server.model.mentions import Mentions, find_mentions
from msgconform.mock_server.model.ngram import sentence
from msgconform.mock_server.model.quoting import Span, opening_quotes, relevant_quotes
from msgconform.mock_server.model.recall import recall
from msgconform.mock_server.model.results import Result
from msgconform.mock_server.model.tokenizer import MAX_TOKEN_CHARS, load_of_tokens
from msgconform.mock_server.model.tools import Tool
from msgconform.mock_server.model.unmarked_values import with_unmarked_values
from msgconform.mock_server.model.words import Phrase, clip, main_subject

ANNOUNCEMENTS = ("I'll use {} for that.", "Let me check with {}.", "I'll call {} to find out.")
OPENINGS = ("Here is a thought about {}.", "You asked about {}.", "Let us look at {}.")
# A system prompt dictates the reply only with an unconditional order, not with "if unsure, say so".
STANDING_ORDER = Phrase(
    r"(?:^|\b(?:always|must|only|just) )(?:reply|respond|answer|say|output)\b[^\n]{1,400}",
    clues="reply|respond|answer|say|output",
)
ANY_ANSWER = {"type": "object", "properties": {"answer": {"type": "string"}}, "required": ["answer"]}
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
    if context.asked_json and prefill.endswith(("{", "[")) and spans[0].text.startswith(prefill[-1]):
        return [Span(spans[0].text[1:])]
    if prefill.endswith("{"):
        spans = [Span("".join(span.text for span in spans))]
    return [Span(_continue(prefill, spans[0].text), spans[0].citations), *spans[1:]]


def write_json(schema: Json, context: Context) -> tuple[str, bool]:
    """The text, and whether it fits."""
    material = output_material(context, Tool("", input_schema=schema).own_words)
    filling = fill_schema(schema, material, context.step_budget, thorough=True)
    return json.dumps(filling.value, ensure_ascii=False, separators=(",", ":")), filling.fits


def output_material(context: Context, own_words: set[str]) -> Mentions:
    """For a typed answer. Values come from the prompt first, then from results and sources."""
    if context.prompt_came_with_results:
        context = context.opening()
    prompt = context.task
    passages = (passage for source in context.sources for passage in source.passages)
    read = [passage.sentence for passage in islice(passages, SENTENCES_READ_FOR_JSON)]
    results = [result for result in context.results if not result.failed]
    # A value in lower case is easier to know again under the name that it was sent by.
    sent = [
        pair
        for call in context.calls_made[-MAX_RESULTS:]
        for pair in islice((call["input"] or {}).items(), 8)
    ]
    fields = [
        f'{name}: "{value}"'
        for name, value in sent
        if isinstance(value, str) and value[:80].islower() and value in prompt
    ]
    mentions = find_mentions("\n".join([prompt, *(result.as_field for result in results), *read, *fields]))
    said = [*map(_report, results), *_unanswered(context)] if results else calculate(prompt, context.rng)
    mentions.answer = " ".join(said or [recall(context) or sentence(context.rng.fork("answer"))])
    return with_unmarked_values(mentions, own_words)


def announce(tool_names: Sequence[str], context: Context) -> str:
    return context.rng.pick(ANNOUNCEMENTS).format(" and ".join(dict.fromkeys(tool_names)))


def summarize(context: Context) -> str:
    """The start of the conversation and, on the last line, the request that is being answered."""
    texts = (context.turns[0].text if context.turns else "", context.prompt)
    first, last = (" ".join(clip(text, MAX_SUMMARY_CHARS).split()) for text in texts)
    return f"The conversation began:\n{first}\nThe last request was:\n{last}"


def _answer(context: Context, enough_tokens: int) -> Computation[list[Span]]:
    if asked := context.asked_json:
        yield load_of_filling(weight_of(schema := asked.schema or ANY_ANSWER))
        return [Span(write_json(schema, context)[0])]
    if context.results and (spans := _use_results(context)):
        # Advice or a memory does not do the task.
        is_still_open = context.request.tools and all(
            result.tool_name in ("advisor", "memory") for result in context.results
        )
        rest = (is_still_open and _follow_instruction(context)) or _unanswered(context)
        return [*spans, Span(" "), (yield from _enough_of(rest, enough_tokens))] if rest else spans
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
    if (answer := _follow_instruction(context)) is not None:
        return [(yield from _enough_of(answer, enough_tokens))]
    return opening_quotes(context) or [Span(" ".join(_describe_images(context)) or _small_talk(context))]


def _follow_instruction(context: Context) -> Iterable[str] | None:
    for skill in SKILLS:
        if (answer := skill(context.prompt, context.rng)) is not None:
            return answer
    return None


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


def _unanswered(context: Context) -> Iterable[str]:
    """A sum is still worked out if no tool was given it."""
    if not (context.request.tools and (found := SUM.search(context.prompt))):
        return ()
    given = str([call["input"] for call in context.calls_made]) + " ".join(
        result.text for result in context.results
    )
    first, _, second = terms(found)
    is_taken = str(work_out(found)) in given or (str(first) in given and str(second) in given)
    return () if is_taken else calculate(found[0], context.rng) or ()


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
