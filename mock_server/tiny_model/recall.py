"""Answers a question with the sentence of the context that fits it best."""

import re
from itertools import repeat
from operator import contains

from msgconform.mock_server.tiny_model.context import Context
from msgconform.mock_server.tiny_model.words import ANY_CASE, keywords

# Beginning with a set of characters lets the search skip ahead.
SENTENCE_BREAK = re.compile(r"([.!?\n])(?:(?<=\n)|\s+)")
QUESTION_WORD = re.compile(r"(?:what|who|which|where|when|tell me|remind me)\b", ANY_CASE)
MAX_SENTENCE_CHARS = 400
MAX_CLUES = 32
"""With more, the bound would cost more than the score."""


def recall(context: Context) -> str | None:
    sentences = _sentences(context.prompt)
    questions = list(filter(_is_question, sentences))
    if not (asked := questions and keywords(" ".join(questions))):
        return None
    background = context.background()
    told = background.casefold()
    # A stem is the start of a word, so searching for it gives a quick upper bound on a score.
    clues = [stem.casefold() for stem in asked]
    if any(map(told.__contains__, clues)):
        sentences += _sentences(background)
    best, best_score = None, 0
    for candidate, bound in zip(sentences, _clues_in_each(sentences, clues), strict=True):
        if bound > best_score and len(candidate) <= MAX_SENTENCE_CHARS and not _is_question(candidate):
            known = keywords(candidate)
            # A sentence that only echoes the question answers nothing.
            adds_something = not known <= asked or any(map(str.isdigit, candidate))
            if adds_something and (score := len(asked & known)) > best_score:
                best, best_score = candidate.strip(), score
    return f"From what I was told: {best}" if best else None


def _sentences(text: str) -> list[str]:
    pieces = SENTENCE_BREAK.split(text)
    if len(pieces) == 1:
        return pieces
    ended = zip(pieces[::2], [*pieces[1::2], ""], strict=True)
    return [start if end == "\n" else start + end for start, end in ended]


def _is_question(sentence: str) -> bool:
    return sentence.endswith("?") or QUESTION_WORD.match(sentence) is not None


def _clues_in_each(sentences: list[str], clues: list[str]) -> list[int]:
    if len(clues) > MAX_CLUES:
        return [len(clues)] * len(sentences)
    folded = list(map(str.casefold, sentences))
    return list(map(sum, zip(*(map(contains, folded, repeat(clue)) for clue in clues), strict=True)))
