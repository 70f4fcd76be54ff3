"""Finds the values that a prompt names: the raw material of tool inputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from msgconform.mock_server.model.words import COMMON_WORDS, QUOTED

MAX_MENTIONS = 64
CAPITALISED = r"[A-Z\u00c0-\u00de][^\W_]{1,40}"
MENTION = re.compile(
    # Nothing begins with a space or inside a word. Saying so first spares most places all the trials below.
    r"(?! |(?<=[A-Za-z])[a-z])(?:"
    rf"(?P<quoted>{QUOTED.pattern})"
    r"|(?P<uri>\bhttps?://[^\s\"'<>]{0,500}[\w/])"
    r"|(?P<email>(?<![\w.+-])[\w.+-]{1,64}@[\w-]{1,63}(?:\.[\w-]{1,63}){1,4})"
    r"|(?P<date>\b[0-9]{4}-[0-9]{2}-[0-9]{2}\b)"
    r"|(?P<path>(?<![\w./])(?:\.{0,2}/[\w./-]{0,200}\w|[A-Za-z_][\w/-]{0,200}\.[a-z]{2,4}\b))"
    r"|(?P<number>(?<![\w.])-?[0-9]{1,15}(?:\.[0-9]{1,15})?(?![\w]))"
    r"|(?P<code>\b[A-Z]{1,8}-?[0-9][A-Z0-9-]{0,30}\b)"
    rf"|(?P<name>\b{CAPITALISED}(?: {CAPITALISED}){{0,4}}))"
)
SENTENCE_START = re.compile(r"(?:^|[.!?]\s|\n)\s*$")


@dataclass(slots=True)
class Mention:
    kind: str
    """The name of its group in `MENTION`."""
    text: str
    start: int
    end: int


@dataclass(slots=True)
class Mentions:
    text: str
    """The stretch of the prompt that they came from."""
    values: Sequence[Mention]


def find_mentions(text: str) -> Mentions:
    values = []
    for match in MENTION.finditer(text):
        kind, value, start = match.lastgroup or "", match[0], match.start()
        if kind == "quoted":
            value = value[1:-1]
        elif kind == "name":
            value = _proper_name(value, text[max(0, start - 8) : start], text[match.end() :])
            start = match.end() - len(value)
        if value:
            values.append(Mention(kind, value, start, match.end()))
        if len(values) == MAX_MENTIONS:
            break
    return Mentions(text, values)


def _proper_name(run: str, before: str, after: str) -> str:
    """The first word of a sentence is capitalised anyway, so it needs other signs of being a name."""
    words = run.split(" ")
    is_subject = after.startswith((" is ", " was ", " has ", " and ", ", "))
    if words[0].lower() in COMMON_WORDS or (SENTENCE_START.search(before) and not is_subject):
        words = words[1:]
    return " ".join(words)
