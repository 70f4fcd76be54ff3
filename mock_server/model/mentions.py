"""Finds the values that a prompt names: the raw material of tool inputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from msgconform.mock_server.core.lazy import lazy
from msgconform.mock_server.model.words import COMMON_WORDS, QUOTED, keywords

MAX_MENTIONS = 64
CAPITALISED = r"[A-Z\u00c0-\u00de][^\W_]{1,40}"
MENTION = re.compile(
    # Nothing begins with a space or inside a word. Saying so first spares most places all the trials below.
    r"(?! |(?<=[A-Za-z])[a-z])(?:"
    r"(?P<markup></?[a-z_]{1,40}>)"
    rf"|(?P<quoted>{QUOTED.pattern})"
    r"|(?P<uri>\bhttps?://[^\s\"'<>]{0,500}[\w/])"
    r"|(?P<email>(?<![\w.+-])[\w.+-]{1,64}@[\w-]{1,63}(?:\.[\w-]{1,63}){1,4})"
    r"|(?P<date>\b[0-9]{4}-[0-9]{2}-[0-9]{2}\b)"
    r"|(?P<path>(?<![\w./])(?:\.{0,2}/[\w./-]{0,200}\w|[A-Za-z_][\w/-]{0,200}\.[a-z]{2,4}\b))"
    r"|(?P<number>(?<![\w.])-?(?:[0-9]{1,3}(?:,[0-9]{3}){1,4}|[0-9]{1,15})(?:\.[0-9]{1,15})?(?![\w]))"
    r"|(?P<code>\b[A-Z]{1,8}-?[0-9][A-Z0-9-]{0,30}\b)"
    rf"|(?P<name>\b{CAPITALISED}(?: {CAPITALISED}){{0,4}}))"
)
SENTENCE_START = re.compile(r"(?:^|[.!?]\s|\n)\s*$")
LABEL_CHARS = 48
# A unit says what its number is.
UNITS = {
    **dict.fromkeys(("$", "\u20ac", "\u00a3", "dollars", "euros", "usd", "eur"), "price cost amount total"),
    "years": "age",
    "degrees": "temperature",
}


@dataclass
class Mention:
    kind: str
    """The name of its group in `MENTION`, or "phrase" for words that nothing marks out."""
    text: str
    start: int
    end: int
    label: str = ""
    """The words beside it that may say what it is."""
    is_field: bool = False
    """They surely do, as in `"id": 7` or "the city is Oslo"."""

    @lazy
    def label_words(self) -> set[str]:
        return keywords(self.label)


@dataclass(slots=True)
class Mentions:
    text: str
    """The stretch of the prompt that they came from."""
    values: Sequence[Mention]
    answer: str = ""
    """What the model has to say, if the values are for its final output."""


def find_mentions(text: str) -> Mentions:
    values = []
    for match in MENTION.finditer(text):
        kind, value, (start, end) = match.lastgroup or "", match[0], match.span()
        before = text[max(0, start - 8) : start]
        if kind == "markup" or (text.startswith(":", end) and _is_key(kind, before)):
            continue
        if kind == "quoted":
            value = value[1:-1]
        elif kind == "number":
            value = value.replace(",", "")
        elif kind == "name":
            value = _proper_name(value, before, text[end : end + 8])
            start = end - len(value)
        if value:
            values.append(mention_at(text, kind, value, start, end))
        if len(values) == MAX_MENTIONS:
            break
    return Mentions(text, values)


def mention_at(text: str, kind: str, value: str, start: int, end: int) -> Mention:
    before = text[max(0, start - LABEL_CHARS) : start].rstrip(" #[")
    unit = ""
    if kind == "number":
        after = text[end : end + 12].lstrip(" ").partition(" ")[0].rstrip(".,?!").lower()
        unit = UNITS.get(before[-1:]) or UNITS.get(after, "")
    is_field = before.endswith((":", "=", " is"))
    words = before.removesuffix(" is").rstrip(":= ").rsplit(maxsplit=1)
    label = words[-1] if words and words[-1][-1] not in ",.?!" else ""
    return Mention(kind, value, start, end, f"{label} {unit}", is_field)


def _is_key(kind: str, before: str) -> bool:
    """Of what stands before a colon: the key of a JSON object, or a heading."""
    if kind == "quoted":
        return before.rstrip()[-1:] in ("", "{", ",")
    return kind == "name" and bool(SENTENCE_START.search(before))


def _proper_name(run: str, before: str, after: str) -> str:
    """The first word of a sentence is capitalised anyway, so it needs other signs of being a name."""
    words = run.split(" ")
    is_subject = after.startswith((" is ", " was ", " has ", " and ", ", "))
    # After a colon, one word that is followed by more starts a sentence, as in "Task: Get the time".
    is_first = SENTENCE_START.search(before) or (
        before.endswith(": ") and run == words[0] and after[:1] == " "
    )
    if words[0].lower() in COMMON_WORDS or (is_first and not is_subject):
        words = words[1:]
    return " ".join(words)
