"""The JSON values of a file: one a line, which is read a line at a time, or any number laid out freely."""

import json
import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from msgconform._common.recording import MAX_LINE_CHARS, is_cut_short
from msgconform.harness.captures.stored_exchange import Unreadable

MAX_BLANK_LINES = 10_000

# Files that were joined together carry a byte order mark in the middle.
_GAP = re.compile(r"[\s\ufeff]*")
_UNDECODED = re.compile(r"[\udc80-\udcff]")
_decode = json.JSONDecoder().raw_decode


@dataclass(frozen=True)
class LocatedValue:
    value: Any
    text: str
    line: int


def is_whole_line(line: str) -> bool:
    """Whether a first line shows that no value goes on to the next, because it ends or goes wrong here."""
    if len(line) > MAX_LINE_CHARS:
        return False
    try:
        json.loads(line)
    except json.JSONDecodeError as error:
        return error.pos < len(line.rstrip())
    except (ValueError, RecursionError):
        pass
    return True


def values_by_line(lines: Iterable[str], first: int) -> Iterator[LocatedValue]:
    last_filled = first
    for number, line in enumerate(lines, start=first):
        if len(line) > MAX_LINE_CHARS:
            raise Unreadable(f"the line is over {MAX_LINE_CHARS:,} characters", number)
        if number > first and is_cut_short(line):
            logging.getLogger("msgconform").warning(
                "Line %d, the last, is cut short and was left out", number
            )
        elif text := line.rstrip():
            last_filled = number
            yield from values_in(text, number)
        elif number - last_filled > MAX_BLANK_LINES:
            raise Unreadable(f"over {MAX_BLANK_LINES:,} blank lines follow", last_filled)


def values_in(text: str, line: int = 1) -> Iterator[LocatedValue]:
    refuse_undecoded(text, line)
    first, counted, end = line, 0, 0
    while (gap := _GAP.match(text, end)) and (start := gap.end()) < len(text):
        line, counted = line + text.count("\n", counted, start), start
        try:
            value, end = decode_at(text, start, line)
        except json.JSONDecodeError as error:
            raise not_json(error.msg, first + error.lineno - 1, error.colno) from None
        yield LocatedValue(value, text[start:end], line)


def decode_at(text: str, start: int, line: int) -> tuple[Any, int]:
    """The value and where it ends. A JSONDecodeError is left to the caller, who knows its place."""
    try:
        return _decode(text, start)
    except json.JSONDecodeError:
        raise
    except RecursionError:
        raise Unreadable("not JSON that can be read (nested too deeply)", line) from None
    except ValueError:
        raise Unreadable("not JSON that can be read (a number is too long)", line) from None


def not_json(message: str, line: int, column: int) -> Unreadable:
    return Unreadable(f"not JSON ({message.removesuffix(' at')} at column {column})", line)


def refuse_undecoded(text: str, line: int) -> None:
    if not text.isascii() and (byte := _UNDECODED.search(text)):
        raise Unreadable("not UTF-8 text; save it as UTF-8", line + text.count("\n", 0, byte.start()))
