"""Skills that follow an instruction. Each gives the pieces of its answer, or None if it does not apply.

The pieces are read lazily, so an answer may be endless.
"""

import operator
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import count, islice, repeat
from string import ascii_uppercase

from msgconform.mock_server.model.ngram import sentence
from msgconform.mock_server.model.seeded_random import SeededRandom
from msgconform.mock_server.model.words import ANY_CASE, NUMBER, QUOTED, Phrase, to_number

Skill = Callable[[str, SeededRandom], Iterable[str] | None]

REPEAT = Phrase(
    r"(?<!not )(?<!n't )(?<!never )(?<!you )(?<!did i )"
    r"\b(?:repeat|say|echo|print|output|copy|(?:reply|respond|answer)(?: \w{1,12}){0,3}? with"
    r"|(?:write|type|reply|respond|answer)(?= exactly| only| the (?:word|phrase|text)\b|:))\b",
    clues="repeat|say|echo|print|output|copy|reply|respond|answer|type|write exactly|write only|write the "
    "|write:",
)
LEAD_IN = re.compile(
    r"(?:[ ,]{1,4}(?:after me|back|to me|exactly|only|just|verbatim|nothing but|word for word|the following"
    r"|(?:the|this|these|a|one)(?: single| exact)? (?:words?|phrase|text|sentence|string|line))\b){0,6}",
    ANY_CASE,
)
TRAILER = re.compile(
    rf",? (?:and nothing (?:else|more)|and (?:then )?stop|only$|please$|exactly|verbatim|{NUMBER} times|twice"
    r"|forever|over and over|in (?:\w{1,12} ){1,3}(?:sentence|word)s?)",
    ANY_CASE,
)
# "Reply with a short poem" and "say what you think" describe an answer; they do not dictate it.
DESCRIPTION = re.compile(
    r"(?:say (?:some|any|wh|how)|\w+(?: \w+){0,3}? with(?: just| only)? (?-i:[a-z]+ [a-z]+))", ANY_CASE
)
DICTATION = re.compile(r"[:\"'`\u201c]|\b(?:exactly|verbatim|nothing|(?:word|phrase|text) \w)", ANY_CASE)
SENTENCE_END = re.compile(r"[.!?](?:\s|$)|\n")
TIMES = Phrase(rf"\b({NUMBER}) times\b|\b(twice)\b", clues=" times|twice")
ENDLESS = Phrase(
    r"\b(?:forever|endless|over and over|without stopping|(?:never|not|n't) stop)",
    clues="forever|endless|over and over| stop",
)
RANGE = Phrase(
    rf"\b(?:count|counting|numbers|integers)\b[^.\n]{{0,30}}?"
    rf"(?:(?<![\w-])({NUMBER}) (?:up |down )?(?:to|through|and) |\bto )({NUMBER})",
    clues="count|numbers|integers",
)
OPEN_COUNT = Phrase(rf"\bcount(?:ing)?(?: up| upwards?)?(?: from ({NUMBER})| forever)", clues="count")
ALPHABET = Phrase(r"\b(?:recite|list|write|say|print)\b[^.\n]{0,30}\balphabet\b", clues="alphabet")
LIST = Phrase(
    rf"\b(?:list|enumerate)\b(?:[^.\n]{{0,12}}?\b({NUMBER}))?|\bname ({NUMBER})", clues="list|enumerate|name "
)
LENGTH = Phrase(
    rf"\b({NUMBER})[ -](?:\w{{1,12}} )?(word|sentence|line|paragraph|page)s?\b",
    clues="word|sentence|line|paragraph|page",
)
AT_LENGTH = Phrase(
    r"(?<!how )\b(?:long|lengthy|at length|in detail|detailed|essay|story|article)\b",
    clues="long|length|detail|essay|story|article",
)
SUM = Phrase(
    r"(?<![\w.-])(-?[0-9]{1,15})(?: ?([+*\u00d7]) ?| (-|plus|minus|times) )(-?[0-9]{1,15})(?!\w|\.[0-9])",
    clues="+|*|\u00d7| - | plus | minus | times ",
)
OPERATOR_SIGNS = {"+": "+", "plus": "+", "-": "-", "minus": "-"}
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
SENTENCES_PER = {"sentence": 1, "line": 1, "paragraph": 4, "page": 40}
SENTENCES_AT_LENGTH = 60
DEFAULT_LIST_ITEMS = 5


def count_numbers(text: str, _: SeededRandom) -> Iterable[str] | None:
    numbers: Iterable[int]
    if match := RANGE.search(text):
        first, last = to_number(match[1] or "1"), to_number(match[2])
        numbers = range(first, last + 1) if first <= last else range(first, last - 1, -1)
    elif match := OPEN_COUNT.search(text):
        numbers = count(to_number(match[1] or "1"))
    else:
        return None
    return _joined(map(str, numbers), _separator(text))


def recite_alphabet(text: str, _: SeededRandom) -> Iterable[str] | None:
    return _joined(ascii_uppercase, _separator(text)) if ALPHABET.search(text) else None


def repeat_phrase(text: str, _: SeededRandom) -> Iterable[str] | None:
    match = REPEAT.search(text)
    if not match:
        return None
    order = SENTENCE_END.split(text[match.start() :], maxsplit=1)[0]
    if DESCRIPTION.match(order) and not DICTATION.search(order):
        return None
    phrase, instruction = _phrase(text[match.end() :])
    if not phrase:
        return None
    if ENDLESS.search(instruction):
        return _joined(repeat(phrase), " ")
    return _joined((phrase for _ in range(times_asked(instruction))), " ")


def _phrase(rest: str) -> tuple[str, str]:
    """Splits what follows the verb into the words to repeat and the rest of the instruction."""
    lead_in = LEAD_IN.match(rest)
    rest = rest[lead_in.end() :] if lead_in else rest
    end = SENTENCE_END.search(rest)
    clause = rest[: end.start()] if end else rest
    colon = re.search(r":(?:\s|$)", clause)
    quoted = QUOTED.search(rest)
    if colon and not (quoted and quoted.start() < colon.start()):
        phrase = rest[colon.end() :].strip()
        whole = QUOTED.match(phrase)
        return whole[whole.lastindex or 0] if whole else phrase, clause[: colon.start()]
    if quoted and quoted.start() < len(clause):
        return quoted[quoted.lastindex or 0], rest[: quoted.start()] + rest[quoted.end() :]
    trailer = TRAILER.search(clause)
    return (clause[: trailer.start()] if trailer else clause).strip(), rest


def times_asked(text: str) -> int:
    match = TIMES.search(text)
    if not match:
        return 1
    return 2 if match[2] else max(1, to_number(match[1]))


def calculate(text: str, _: SeededRandom) -> Iterable[str] | None:
    match = SUM.search(text)
    return [f"{match[0]} is {work_out(match)}."] if match else None


def terms(calculation: re.Match[str]) -> tuple[int, str, int]:
    """Of a match of `SUM`."""
    sign = OPERATOR_SIGNS.get((calculation[2] or calculation[3]).lower(), "*")
    return int(calculation[1]), sign, int(calculation[4])


def work_out(calculation: re.Match[str]) -> int:
    first, sign, second = terms(calculation)
    return int(OPERATORS[sign](first, second))


def list_items(text: str, rng: SeededRandom) -> Iterable[str] | None:
    match = LIST.search(text)
    if not match:
        return None
    asked = match[1] or match[2]
    items = max(1, to_number(asked)) if asked else DEFAULT_LIST_ITEMS
    return _joined((f"{number}. {sentence(rng)}" for number in range(1, items + 1)), "\n")


def write_to_length(text: str, rng: SeededRandom) -> Iterable[str] | None:
    if match := LENGTH.search(text):
        amount, unit = min(max(1, to_number(match[1])), 10**9), match[2].lower()
        if unit == "word":
            return _first_words(_prose(rng), amount)
        return islice(_prose(rng), amount * SENTENCES_PER[unit])
    if ENDLESS.search(text):
        return _prose(rng)
    return islice(_prose(rng), SENTENCES_AT_LENGTH) if AT_LENGTH.search(text) else None


def _prose(rng: SeededRandom) -> Iterator[str]:
    yield sentence(rng)
    for number in count(1):
        yield (" " if number % SENTENCES_PER["paragraph"] else "\n\n") + sentence(rng)


def _first_words(prose: Iterator[str], amount: int) -> Iterator[str]:
    for piece in prose:
        words = re.findall(r"\s*\S+", piece)
        if len(words) >= amount:
            yield "".join(words[:amount]).rstrip(",.") + "."
            return
        amount -= len(words)
        yield piece


def _separator(text: str) -> str:
    lowered = text.lower()
    if "comma" in lowered:
        return ", "
    if re.search(r"\b(?:new)?lines?\b", lowered):
        return "\n"
    return " " if "space" in lowered else ", "


def _joined(items: Iterable[str], separator: str) -> Iterator[str]:
    for index, item in enumerate(items):
        yield separator + item if index else item


SKILLS: tuple[Skill, ...] = (
    count_numbers,
    recite_alphabet,
    repeat_phrase,
    calculate,
    list_items,
    write_to_length,
)
