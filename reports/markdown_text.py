"""Markdown's building blocks. Text from a target goes only into code, where nothing links or mentions."""

import re
from collections.abc import Iterable, Sequence

from msgconform._common.text import printable, shorten
from msgconform.reports.tones import Standing, Tone, tone_of

LONGEST_SPAN = 300
_MARKS = {
    Tone.GOOD: "\N{WHITE HEAVY CHECK MARK}",
    Tone.MIXED: "\N{LARGE ORANGE DIAMOND}",
    Tone.BAD: "\N{CROSS MARK}",
    Tone.ABSENT: "\N{HEAVY MINUS SIGN}",
    Tone.UNKNOWN: "\N{WHITE QUESTION MARK ORNAMENT}",
}
# An underscore inside a word is inert, and common in field names.
_ACTIVE = re.compile(r"[\\`*\[\]<>|&~!#$@]|(?<![a-z0-9])_|_(?![a-z0-9])|:(?=//)|(?<=www)\.", re.IGNORECASE)


def prose(text: str) -> str:
    """For the catalogue's words and the user's labels, anywhere but at the start of a line."""
    return _ACTIVE.sub(r"\\\g<0>", shorten(printable(text), LONGEST_SPAN))


def code(text: str) -> str:
    text = shorten(printable(text), LONGEST_SPAN) or " "
    ticks = _longer_than_any_run(text, 1)
    return f"{ticks} {text} {ticks}" if "`" in text else f"`{text}`"


def fenced(lines: Iterable[str]) -> str:
    text = "\n".join(map(printable, lines))
    ticks = _longer_than_any_run(text, 3)
    return f"{ticks}text\n{text}\n{ticks}"


def marked(standing: Standing, tone: Tone | None = None) -> str:
    return toned(standing, tone or tone_of(standing))


def toned(words: str, tone: Tone) -> str:
    return f"{_MARKS[tone]} {words}"


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)


def folded(title: str, body: str) -> str:
    return f"<details><summary>{title}</summary>\n\n{body}\n\n</details>"


def _cell(markdown: str) -> str:
    """A bar ends a cell even inside code, and parsers differ on one that follows two backslashes."""
    return re.sub(r"(\\*)\|", lambda bar: r"\|" if len(bar[1]) < 2 else bar[1] + r" \|", markdown)


def _longer_than_any_run(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])
