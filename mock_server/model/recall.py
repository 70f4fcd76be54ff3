"""Answers a question with the sentence of the context that fits it best."""

import re
from collections import Counter
from itertools import compress, count, repeat
from operator import contains

from msgconform.mock_server.core.fragments import cached
from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.model.context import Context
from msgconform.mock_server.model.words import ANY_CASE, keywords

# Beginning with a set of characters lets the search skip ahead.
SENTENCE_BREAK = re.compile(r"([.!?\n])(?:(?<=\n)|\s+)")
QUESTION_WORD = re.compile(r"(?:what|who|which|where|when|tell me|remind me)\b", ANY_CASE)
MAX_SENTENCE_CHARS = 400
MAX_CLUES = 32
"""With more, the bound would cost more than the score."""


class _Sentences:
    """A text, as sentences in which to search."""

    def __init__(self, text: str) -> None:
        self.sentences = _sentences(text)
        self._whole = text.casefold()

    @lazy
    def _folded(self) -> list[str]:
        return list(map(str.casefold, self.sentences))

    def candidates(self, stems: set[str]) -> list[tuple[str, int]]:
        """Each with a bound on how many of the stems it has. A stem begins its word, so a search finds it."""
        if len(stems) > MAX_CLUES:
            return [(sentence, len(stems)) for sentence in self.sentences]
        found: list[int] = []
        for clue in filter(self._whole.__contains__, map(str.casefold, stems)):
            found += compress(count(), map(contains, self._folded, repeat(clue)))
        return [(self.sentences[index], hits) for index, hits in Counter(sorted(found)).items()]


_sentences_of = cached(_Sentences)


def recall(context: Context) -> str | None:
    sentences = _sentences(context.prompt)
    questions = list(filter(_is_question, sentences))
    if not (asked := questions and keywords(" ".join(questions))):
        return None
    candidates = _Sentences(context.prompt).candidates(asked) if len(questions) < len(sentences) else []
    if background := context.background():
        candidates += _sentences_of(context.request.cache.find(background)).candidates(asked)
    best, best_score = None, 0
    for candidate, bound in candidates:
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
