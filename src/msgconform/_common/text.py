"""Shows text from a user or a target without letting it act on a terminal or a shell."""

import json
import re
import shlex
from collections.abc import Sequence
from itertools import takewhile

BRIEF_CHARS = 160
_NOT_PLAIN = re.compile(rb"[^ -~]|[\\'!]")
_encode = json.JSONEncoder(ensure_ascii=False).encode


def printable(text: str) -> str:
    """The text on one line, with control and invisible characters spelt as escapes."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def shorten(text: str, limit: int = BRIEF_CHARS) -> str:
    return text if len(text) <= limit else text[:limit] + "..."


def brief(value: object) -> str:
    """A JSON value, short enough for a sentence."""
    return printable(shorten(_encode(_start_of(value, [BRIEF_CHARS + 1]))))


def _start_of(value: object, room: list[int]) -> object:
    """The value without what lies beyond `room[0]` characters, so that a large one costs no more."""
    room[0] -= 1
    if isinstance(value, str):
        start = value[: BRIEF_CHARS + 1]
        room[0] -= len(start)
        return start
    if isinstance(value, dict):
        pairs = takewhile(lambda _: room[0] > 0, value.items())
        return {_start_of(key, room): _start_of(member, room) for key, member in pairs}
    if isinstance(value, list | tuple):
        return [_start_of(member, room) for member in takewhile(lambda _: room[0] > 0, value)]
    return value


def shell_word(text: str) -> str:
    """One shell argument that is itself printable."""
    if text.isprintable():
        return shlex.quote(text)
    escaped = _NOT_PLAIN.sub(lambda byte: b"\\x%02x" % ord(byte[0]), text.encode(errors="surrogatepass"))
    return f"$'{escaped.decode()}'"


def listed(names: Sequence[str]) -> str:
    """As in a sentence: a, b and c."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
