"""What has been worked out about a part that requests repeat: a list of tools, a system prompt, a message.

Only pure functions of the part are noted, so a note changes how long a reply takes and nothing else.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import orjson

MAX_MEMO_BYTES = 4 * 1024 * 1024
"""Of the parts as JSON. With their notes, they take a few times as much."""
MAX_PART_BYTES = 512 * 1024
BYTES_PER_ENTRY = 512

V = TypeVar("V")
T = TypeVar("T")


class Notes(dict[object, Any]):
    __slots__ = ()

    def get_or_make(self, work_out: Callable[[V], T], part: V) -> T:
        """The result is shared with later requests, so nobody may change it."""
        if work_out not in self:
            self[work_out] = work_out(part)
        return self[work_out]  # type: ignore[no-any-return]


class Memo:
    """Starts afresh when it is full. That needs no lock, and no bookkeeping when a part is found."""

    def __init__(self) -> None:
        self._notes: dict[bytes, Notes] = {}
        self.size = 0

    def notes_on(self, part: object) -> Notes:
        text = orjson.dumps(part)
        notes = self._notes.get(text)
        if notes is None:
            notes = Notes()
            if len(text) <= MAX_PART_BYTES:
                if self.size + len(text) + BYTES_PER_ENTRY > MAX_MEMO_BYTES:
                    self._notes, self.size = {}, 0
                self._notes[fitted(text)] = notes
                self.size += len(text) + BYTES_PER_ENTRY
        return notes


def fitted(dumped: bytes) -> bytes:
    """A copy to keep. What orjson returns sits in a buffer that may be many times its length."""
    return b"%b" % dumped


notes_on = Memo().notes_on
