"""Proposes strings, the best first."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import chain

from msgconform.mock_server.model.filling.material import Material
from msgconform.mock_server.model.filling.pattern_syntax import parse_pattern
from msgconform.mock_server.model.filling.pattern_writing import matching_strings
from msgconform.mock_server.model.filling.readings import Reading
from msgconform.mock_server.model.filling.step_budget import StepBudget
from msgconform.mock_server.model.instructions import SENTENCES_PER, SUM, terms, write_to_length
from msgconform.mock_server.model.mentions import MENTION
from msgconform.mock_server.model.ngram import sentence
from msgconform.mock_server.model.seeded_random import SeededRandom
from msgconform.mock_server.model.words import ANSWER_WORDS, Phrase, names_an_id, words_of

FIRST_DAY = date(2025, 1, 14)
FORMAT_EXAMPLES = {
    "date": "{day}",
    "date-time": "{day}T09:30:00Z",
    "time": "09:{sixtieth:02}:00Z",
    "duration": "PT{n}H",
    "ipv4": "192.0.2.{byte}",
    "ipv6": "2001:db8::{n:x}",
    "regex": "^example{n}$",
    "json-pointer": "/example/{n}",
    "relative-json-pointer": "0/example/{n}",
    **dict.fromkeys(("uuid", "uuid4"), "3f2b8c1e-7a4d-4e6b-9c05-{n:012x}"),
    **dict.fromkeys(("email", "idn-email"), "user{n}@example.com"),
    **dict.fromkeys(("hostname", "idn-hostname"), "host{n}.example.com"),
    **dict.fromkeys(
        ("uri", "url", "iri", "uri-reference", "iri-reference", "uri-template"), "https://example.com/{n}"
    ),
}
KIND_BY_WORD = {"url": "uri", "uri": "uri", "email": "email", "date": "date", "path": "path", "file": "path"}
FREE_TEXT_WORDS = frozenset({"query", "question", "prompt", "text", "message", "content", "description", "q"})
COMMENT_WORDS = frozenset(
    {"summary", "reasoning", "reason", "rationale", "explanation", "thought", "analysis"}
)
PROSE_WORDS = frozenset(
    {"content", "body", "text", "document", "story", "essay", "poem", "article", "summary"}
)
PERSON_WORDS = frozenset({"user", "customer", "employee", "person", "patient", "account"})
ASKS_FOR_PROSE = Phrase(r"\b(?:write|draft|compose)\b", clues="write|draft|compose")
TERM = r"\({0,8}[0-9][0-9.,]{0,30}(?<![.,])\){0,8}"
EXPRESSION = re.compile(rf"{TERM}(?: ?(?:[-+/^%]|\*\*?) ?{TERM}){{1,30}}")
"""More than the two terms that `SUM` reads."""
TEXT_KINDS = [kind for kind in MENTION.groupindex if kind != "number"]
MAX_FREE_TEXT_CHARS = 200
MAX_PROSE_CHARS = 16_000
MAX_PROMPT_WORDS = 64
VARIANTS = 8


def propose_strings(
    parameter: str,
    reading: Reading,
    material: Material,
    *,
    ordinal: int,
    rng: SeededRandom,
    step_budget: StepBudget,
) -> Iterator[str]:
    """`ordinal` counts the values that this one should differ from."""
    shortest = int(max(reading.every("minLength"), default=0))
    longest = int(min(reading.every("maxLength"), default=2**31))
    step_budget.spend(shortest // 16)
    numbers = range(ordinal + 1, ordinal + 1 + VARIANTS)
    formats = [name for name in reading.every("format") if name in FORMAT_EXAMPLES]
    if formats:
        yield from _formatted(formats[0], parameter, material, numbers)
    made_up = material.making_up(parameter, chain(["example"], (f"{n} example" for n in numbers)))
    plain = chain(_from_prompt(parameter, reading, material, rng), made_up)
    if patterns := reading.every("pattern"):
        yield from _from_prompt(parameter, reading, material, rng)
        words = (word.strip(".,;:!?()") for word in material.text.split()[:MAX_PROMPT_WORDS])
        # Any word would match a loose pattern; only one that is more than letters is likely to be meant.
        yield from (word for word in words if word and not word.isalpha())
        yield from material.making_up(parameter, ["example"])
        for pattern in patterns:
            if parsed := parse_pattern(pattern, step_budget):
                yield from material.making_up(parameter, matching_strings(parsed, shortest, rng, step_budget))
    for text in plain:
        yield text.ljust(shortest, "x")[:longest]
    yield from (chr(ord("a") + n % 26) * max(shortest, 1) for n in numbers)
    yield ""


def _formatted(name: str, parameter: str, material: Material, numbers: range) -> Iterator[str]:
    if name == "date-time":
        yield from (f"{day}T09:30:00Z" for day in material.offers(parameter, ["date"]))
    yield from (text for text in material.offers(parameter, [KIND_BY_WORD.get(name, name)]) if text.isascii())
    for n in numbers:
        day = FIRST_DAY + timedelta(days=n)
        yield FORMAT_EXAMPLES[name].format(n=n, day=day, sixtieth=n % 60, byte=n % 256)


def _from_prompt(parameter: str, reading: Reading, material: Material, rng: SeededRandom) -> Iterator[str]:
    words = words_of(parameter)
    is_free_text, is_id = not FREE_TEXT_WORDS.isdisjoint(words), names_an_id(parameter)
    is_prose = not PROSE_WORDS.isdisjoint(words)
    if "expression" in words:
        yield from _expressions(material.text)
    yield from material.fields(
        parameter, ["quoted"] if is_free_text or is_prose else [*MENTION.groupindex, "phrase"]
    )
    if material.answer and not (ANSWER_WORDS | COMMENT_WORDS).isdisjoint(words):
        yield material.answer
    if is_prose and ASKS_FOR_PROSE.search(material.text):
        yield from _prose(parameter, material, rng)
    preferences = [[KIND_BY_WORD[word] for word in words if word in KIND_BY_WORD]]
    preferences += [["quoted"]] if is_free_text else [["quoted", "name", "code"], ["path", "uri"]]
    if is_id:
        yield from material.offers(parameter, ["quoted", "code", "number"])
        # Only a person goes by a name, unless the prompt labels it as this id.
        if PERSON_WORDS.isdisjoint(words) and not material.has_labelled(parameter, "name"):
            yield from material.making_up(parameter, material.offers(parameter, ["name"]))
    for kinds in preferences:
        yield from material.offers(parameter, kinds)
    yield from (example for example in reading.examples() if isinstance(example, str))
    if is_free_text and material.text.strip():
        yield " ".join(material.text[:MAX_FREE_TEXT_CHARS].split())
    for kinds in (TEXT_KINDS, [] if is_id else ["phrase"], ["number"]):
        yield from material.offers(parameter, kinds)


def _expressions(text: str) -> Iterator[str]:
    calculation, whole = SUM.search(text), EXPRESSION.search(text)
    if whole and not (calculation and whole[0] in calculation[0]):
        yield whole[0].replace(",", "")
    if calculation:
        yield "{} {} {}".format(*terms(calculation))


def _prose(parameter: str, material: Material, rng: SeededRandom) -> Iterator[str]:
    """At the length that the prompt asks for. Without one, words in quotes are the text itself."""
    pieces = write_to_length(material.text, rng)
    if pieces is None:
        yield from material.offers(parameter, ["quoted"])
    text = ""
    for piece in pieces or (f" {sentence(rng)}" for _ in range(SENTENCES_PER["paragraph"])):
        if len(text := text + piece) > MAX_PROSE_CHARS:
            break
    yield text.strip()
