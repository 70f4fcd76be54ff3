"""Finds the values that no capital, quote or digit marks out, from the words around them."""

import re
from collections.abc import Iterator
from operator import attrgetter

from msgconform.mock_server.model.mentions import Mention, Mentions, mention_at
from msgconform.mock_server.model.words import COMMON_WORDS, NUMBER_WORDS, stem

MAX_CHARS_READ = 2000
TOKEN = re.compile(r"\w[\w'-]{0,63}")
REGION = re.compile(r", ([a-z]{2})(?![\w'])")
ARTICLES = frozenset({"a", "an", "the", "some"})
PREPOSITIONS = frozenset({"in", "for", "at", "of", "about", "to", "from", "on", "near", "named", "called"})
NO_VALUES = (COMMON_WORDS | PREPOSITIONS).union(
    """
    today tomorrow tonight yesterday next last day days hour hours week weeks weekend moment times his her
    him details info information help question check find see look make go ask try over under between
    true false null years old json schema list array follow below above
    """.split()  # noqa: SIM905
)


def with_unmarked_values(mentions: Mentions, own_words: set[str]) -> Mentions:
    """`own_words` are the stems that say what is wanted, such as a tool's name, and so are no values."""
    text = mentions.text
    codes: list[Mention] = []
    likely: list[Mention] = []
    possible: list[Mention] = []
    for start, end, before in _runs(mentions, own_words):
        run = text[start:end]
        if run in NUMBER_WORDS:
            if run != "one" and not text.startswith(" times", end):
                codes.append(mention_at(text, "number", str(NUMBER_WORDS[run]), start, end))
        elif any(map(str.isdigit, run)):
            codes.append(mention_at(text, "code", run, start, end))
        else:
            if (region := REGION.match(text, end)) and region[1] not in COMMON_WORDS:
                end = region.end()
            phrase = mention_at(text, "phrase", text[start:end], start, end)
            is_listed = before in ("and", "or") and bool(likely) and start - likely[-1].end <= len(", and ")
            if before in PREPOSITIONS or phrase.is_field or is_listed or re.match(r" is \d", text[end:][:5]):
                likely.append(phrase)
            elif stem(before) in own_words or before.isdigit() or before in NUMBER_WORDS:
                possible.append(phrase)
    marked = sorted([*mentions.values, *codes], key=attrgetter("start")) if codes else mentions.values
    return Mentions(text, [*marked, *likely, *possible], mentions.answer)


def _runs(mentions: Mentions, own_words: set[str]) -> Iterator[tuple[int, int, str]]:
    """Each run of words that could be a value, with the word before it. A code or a number stands alone."""
    text = mentions.text
    marked: list[Mention] = [mention for mention in reversed(mentions.values) if mention.kind != "number"]
    run, before, last_end = None, "", 0
    for token in TOKEN.finditer(text, 0, MAX_CHARS_READ):
        word, (start, end) = token[0], token.span()
        while marked and marked[-1].end <= start:
            marked.pop()
        is_free = not (marked and marked[-1].start < end)
        is_word = word.replace("-", "").isalpha() and word.islower() and word not in NUMBER_WORDS
        is_value = is_free and is_word and word not in NO_VALUES and stem(word) not in own_words
        is_adjacent = text[last_end:start] == " "
        if run and not (is_value and is_adjacent):
            yield run
            run = None
        if is_value:
            run = (run[0], end, run[2]) if run else (start, end, before if is_adjacent else "")
        elif is_free and (word in NUMBER_WORDS or _is_code(word)):
            yield start, end, before
        before, last_end = before if word in ARTICLES else word.lower(), end
    if run:
        yield run


def _is_code(word: str) -> bool:
    """Such as `cust_42` or a UUID, but not `3rd`."""
    return not word.isalpha() and (word[0].isalpha() or len(word) > 16) and any(map(str.isdigit, word))
