"""Answers a question with the sentence of the context that fits it best."""

import re

from msgconform.mock_server.tiny_model.context import Context
from msgconform.mock_server.tiny_model.words import ANY_CASE, keywords

SENTENCE_BREAK = re.compile(r"(?<=[.!?])\s+|\n")
QUESTION = re.compile(r"\?$|^(?:what|who|which|where|when|tell me|remind me)\b", ANY_CASE)
MAX_SENTENCE_CHARS = 400


def recall(context: Context) -> str | None:
    sentences = SENTENCE_BREAK.split(context.prompt)
    asked = keywords(" ".join(filter(QUESTION.search, sentences))).keys()
    if not asked:
        return None
    best, best_score = None, 0
    for candidate in (*sentences, *SENTENCE_BREAK.split(context.background())):
        if len(candidate) <= MAX_SENTENCE_CHARS and not QUESTION.search(candidate):
            known = keywords(candidate).keys()
            # A sentence that only echoes the question answers nothing.
            adds_something = bool(known - asked) or any(map(str.isdigit, candidate))
            if adds_something and (score := len(asked & known)) > best_score:
                best, best_score = candidate.strip(), score
    return f"From what I was told: {best}" if best else None
