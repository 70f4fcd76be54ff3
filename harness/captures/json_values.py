"""The JSON values of a file: one a line, the members of one long list, or any number laid out freely."""

import json
import logging
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

from msgconform._common.recording import MAX_LINE_CHARS, is_cut_short
from msgconform.harness.captures.rewindable_text import CHUNK_CHARS, RewindableText
from msgconform.harness.captures.stored_exchange import ListPath, Unreadable

MAX_BLANK_LINES = 10_000
_LONGEST_BLANK_LINE = 1024 * 1024

# Files that were joined together carry a byte order mark in the middle.
_GAP = re.compile(r"[\s\ufeff]*")
_UNDECODED = re.compile(r"[\udc80-\udcff]")
# A list that starts later than this is read with its whole document.
_LONGEST_OPENING = 4 * 1024 * 1024
# An error or a number this near the end of what was read may be due to that end.
_MARGIN = 16
_SPACE = re.compile(r"[ \t\r\n]*")
_decode = json.JSONDecoder().raw_decode


@dataclass(frozen=True)
class LocatedValue:
    value: Any
    text: str
    line: int


def read_json_values(source: RewindableText, line: int) -> Iterator[LocatedValue]:
    lines = iter(lambda: source.line(MAX_LINE_CHARS + 1), "")
    first, skipped = "", -1
    for skipped, first in enumerate(lines):
        if first.strip() or len(first) > _LONGEST_BLANK_LINE or skipped >= MAX_BLANK_LINES:
            break
    if _is_whole_line(first):
        return _values_by_line(chain([first], lines), line + skipped)
    return _values_in(first + "".join(iter(source.chunk, "")), line + skipped)


def _is_whole_line(line: str) -> bool:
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


def _values_by_line(lines: Iterable[str], first: int) -> Iterator[LocatedValue]:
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
            yield from _values_in(text, number)
        elif number - last_filled > MAX_BLANK_LINES:
            raise Unreadable(f"over {MAX_BLANK_LINES:,} blank lines follow", last_filled)


def _values_in(text: str, line: int = 1) -> Iterator[LocatedValue]:
    _refuse_undecoded(text, line)
    first, counted, end = line, 0, 0
    while (gap := _GAP.match(text, end)) and (start := gap.end()) < len(text):
        line, counted = line + text.count("\n", counted, start), start
        try:
            value, end = _decode_at(text, start, line)
        except json.JSONDecodeError as error:
            raise _not_json(error.msg, first + error.lineno - 1, error.colno) from None
        yield LocatedValue(value, text[start:end], line)


def _decode_at(text: str, start: int, line: int) -> tuple[Any, int]:
    """The value and where it ends. A JSONDecodeError is left to the caller, who knows its place."""
    try:
        return _decode(text, start)
    except json.JSONDecodeError:
        raise
    except RecursionError:
        raise Unreadable("not JSON that can be read (nested too deeply)", line) from None
    except ValueError:
        raise Unreadable("not JSON that can be read (a number is too long)", line) from None


def _not_json(message: str, line: int, column: int) -> Unreadable:
    return Unreadable(f"not JSON ({message.removesuffix(' at')} at column {column})", line)


def _refuse_undecoded(text: str, line: int) -> None:
    if not text.isascii() and (byte := _UNDECODED.search(text)):
        raise Unreadable("not UTF-8 text; save it as UTF-8", line + text.count("\n", 0, byte.start()))


class ListReader:
    """Reads the list of exchanges in one document, such as a HAR, a member at a time."""

    def __init__(self, source: RewindableText) -> None:
        self._source = source
        self._text, self._at = "", 0
        self._is_seeking = True
        # What stands beside the list, such as a HAR's creator.
        self.passed: dict[str, Any] = {}
        # Of the text's start, and of the position up to which lines have been counted.
        self._column, self.line, self._counted = 1, 1, 0

    def seek(self, paths: Collection[ListPath]) -> ListPath | None:
        """Moves into the first list that is at one of the paths. With None, the source is as it was."""
        try:
            path = self._seek((), paths)
        except Unreadable as error:
            if not error.line:
                raise
            path = None
        if path is None:
            self._source.put_back(self._text)
        self._is_seeking = False
        return path

    def members(self, path: ListPath) -> Iterator[LocatedValue]:
        """Then reads to the document's end, and leaves what follows in the source."""
        has_more = not self._takes("]")
        while has_more:
            self._peek()
            line = self._line_now()
            yield LocatedValue(self._value(), "", line)
            has_more = self._goes_on("]")
        for _ in path:
            while self._goes_on("}"):
                key = self._key()
                self.passed[key] = self._value()
        self._line_now()
        self._source.put_back(self._text[self._at :])

    def _seek(self, path: ListPath, paths: Collection[ListPath]) -> ListPath | None:
        if path in paths and self._takes("["):
            return path
        if not any(len(one) > len(path) and one[: len(path)] == path for one in paths) or self._peek() != "{":
            if path:
                self.passed[path[-1]] = self._value()
            return None
        self._at += 1
        has_more = not self._takes("}")
        while has_more:
            if (key := self._key()) == "request":
                raise Unreadable("a single exchange", self.line)
            if found := self._seek((*path, key), paths):
                return found
            has_more = self._goes_on("}")
        return None

    def _key(self) -> str:
        if self._peek() != '"':
            raise self._error("Expecting property name enclosed in double quotes")
        key: str = self._value()
        if not self._takes(":"):
            raise self._error("Expecting ':' delimiter")
        return key

    def _goes_on(self, closer: str) -> bool:
        if self._takes(","):
            return True
        if not self._takes(closer):
            raise self._error("Expecting ',' delimiter")
        return False

    def _value(self) -> Any:
        self._peek()
        while True:
            try:
                value, end = _decode_at(self._text, self._at, self._line_now())
            except json.JSONDecodeError as error:
                is_at_end = error.pos + _MARGIN > len(self._text) or error.msg.startswith("Unterminated")
                if not (is_at_end and self._read_on()):
                    self._at = error.pos
                    raise self._error(error.msg) from None
            else:
                if end + _MARGIN <= len(self._text) or not self._read_on():
                    self._at = end
                    return value

    def _takes(self, char: str) -> bool:
        is_next = self._peek() == char
        self._at += is_next
        return is_next

    def _peek(self) -> str:
        while space := _SPACE.match(self._text, self._at):
            self._at = space.end()
            if self._at < len(self._text) or not self._read_on():
                break
        return self._text[self._at : self._at + 1]

    def _read_on(self) -> bool:
        """Doubles what is still to be parsed, so that trying a long value again stays linear."""
        if self._is_seeking and len(self._text) > _LONGEST_OPENING:
            raise Unreadable("no list near the start", self.line)
        if not (more := self._source.chunk(max(CHUNK_CHARS, len(self._text) - self._at))):
            return False
        line = self._line_now()
        if not self._is_seeking:
            self._column = self._column_now()
            self._text, self._at, self._counted = self._text[self._at :], 0, 0
        self._text += more
        _refuse_undecoded(self._text[self._at :], line)
        return True

    def _line_now(self) -> int:
        self.line += self._text.count("\n", self._counted, self._at)
        self._counted = self._at
        return self.line

    def _column_now(self) -> int:
        line_end = self._text.rfind("\n", 0, self._at)
        return self._column + self._at if line_end < 0 else self._at - line_end

    def _error(self, message: str) -> Unreadable:
        return _not_json(message, self._line_now(), self._column_now())
