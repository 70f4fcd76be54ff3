"""Shows text from a user or a target without letting it act on a terminal or a shell."""

import json
import shlex

BRIEF_CHARS = 160


def printable(text: str) -> str:
    """The text on one line, with control and invisible characters spelt as escapes."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def shorten(text: str, limit: int = BRIEF_CHARS) -> str:
    return text if len(text) <= limit else text[:limit] + "..."


def brief(value: object) -> str:
    """A JSON value, short enough for a sentence."""
    return printable(shorten(json.dumps(value, ensure_ascii=False)))


def shell_word(text: str) -> str:
    """One shell argument that is itself printable."""
    if text.isprintable():
        return shlex.quote(text)
    data = text.encode(errors="surrogatepass")
    plain = set(range(0x20, 0x7F)) - set(b"\\'!")
    return "$'" + "".join(chr(byte) if byte in plain else f"\\x{byte:02x}" for byte in data) + "'"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
