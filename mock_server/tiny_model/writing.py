"""Decides what a text reply says."""

import json
import re
from collections.abc import Iterable, Sequence

from msgconform.mock_server.tiny_model.context import Call, Context, Result
from msgconform.mock_server.tiny_model.instructions import SKILLS, repeat_phrase
from msgconform.mock_server.tiny_model.mentions import find_mentions
from msgconform.mock_server.tiny_model.ngram import sentence
from msgconform.mock_server.tiny_model.recall import recall
from msgconform.mock_server.tiny_model.schema_filling import fill_schema
from msgconform.mock_server.tiny_model.tokenizer import MAX_TOKEN_CHARS
from msgconform.mock_server.tiny_model.words import ANY_CASE, main_subject

ANNOUNCEMENTS = ("I'll use {} for that.", "Let me check with {}.", "I'll call {} to find out.")
OPENINGS = ("Here is a thought about {}.", "You asked about {}.", "Let us look at {}.")
# A system prompt dictates the reply only with an unconditional order, not with "if unsure, say so".
STANDING_ORDER = re.compile(
    r"(?:^|\b(?:always|must|only|just) )(?:reply|respond|answer|say|output)\b[^\n]{1,400}", ANY_CASE
)
MAX_PREFILL_CHARS = 8000


def write_answer(context: Context, budget: int) -> str:
    """The whole answer or, if that is longer than `budget` tokens, a start that is too."""
    prefill = context.prefill[-MAX_PREFILL_CHARS:]
    enough = (budget + 1) * MAX_TOKEN_CHARS + len(prefill)
    pieces = []
    for piece in _answer(context):
        pieces.append(piece)
        enough -= len(piece)
        if enough <= 0:
            break
    return _continue(prefill, "".join(pieces))


def announce(calls: Sequence[Call], context: Context) -> str:
    return context.dice.pick(ANNOUNCEMENTS).format(" and ".join(dict.fromkeys(call.name for call in calls)))


def _answer(context: Context) -> Iterable[str]:
    if context.output_schema is not None:
        value = fill_schema(context.output_schema, find_mentions(context.prompt))
        return [json.dumps(value, ensure_ascii=False, separators=(",", ":"))]
    if context.results:
        return [" ".join(map(_report, context.results))]
    if (order := STANDING_ORDER.search(context.system)) and (answer := repeat_phrase(order[0], context.dice)):
        return answer
    if recalled := recall(context):
        return [recalled]
    for skill in SKILLS:
        if (answer := skill(context.prompt, context.dice)) is not None:
            return answer
    return [_small_talk(context)]


def _report(result: Result) -> str:
    if not result.text:
        return f"The {result.tool_name} tool {'failed' if result.failed else 'gave no text'}."
    ending = "" if result.text[-1] in ".!?" else "."
    return f"The {result.tool_name} tool {'failed' if result.failed else 'says'}: {result.text}{ending}"


def _small_talk(context: Context) -> str:
    dice = context.dice
    subject = main_subject(context.prompt)
    opening = dice.pick(OPENINGS).format(subject) if subject else "Hello, I am glad to help."
    return f"{opening} {sentence(dice)} {sentence(dice)}"


def _continue(prefill: str, answer: str) -> str:
    """The part of the answer that comes after the prefill, which a reply never repeats."""
    if not prefill:
        return answer
    if answer.startswith(prefill):
        return answer.removeprefix(prefill)
    if prefill.endswith("{"):
        return f'"answer": {json.dumps(answer, ensure_ascii=False)}}}'
    return f" {answer}"
