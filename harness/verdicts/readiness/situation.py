"""What a finding is like, in the terms by which the real clients' outcomes were filed."""

import re
from dataclasses import dataclass
from functools import cached_property

from msgconform.harness.wire.accumulate import accumulate
from msgconform.harness.wire.events import BLOCK_STOP
from msgconform.harness.wire.stream import Stream, read_stream
from msgconform.harness.wire.values import Json, as_objects, parse_object, type_of
from msgconform.reports.result import Evidence, Finding

_EVENT = re.compile(r"event \d+ \((.*)\)")
_PATH = re.compile(r"content\.(\d{1,9})\b")
_MISFITS = re.compile(r"; (?=[\w.]+ is )")
_VALUE = re.compile(r"""(?s)(?:"(?!")|[{\[](?![}\]])).*""")
_LONGEST_SIGN = 100


@dataclass(frozen=True)
class Situation:
    is_streamed: bool
    # The kind of block at fault or, where none is, what the reply holds.
    about: str
    # Each thing that is wrong, without its numbers and values.
    signs: tuple[str, ...]
    # Whether a block had been stopped before. Claude Code starts again only if none has.
    is_late: bool


class Reading:
    """An exchange as a result keeps it."""

    def __init__(self, exchange: Evidence) -> None:
        self._exchange = exchange
        self.status: int = (exchange.response or {}).get("status", 0)
        self.body: str = (exchange.response or {}).get("body") or ""

    @cached_property
    def is_streamed(self) -> bool:
        request = parse_object(self._exchange.request.get("body") or "")
        return request.get("stream") is True if request else self._stream is not None

    @property
    def is_empty_reply(self) -> bool:
        """The model said nothing, and no backend says otherwise."""
        is_empty = self._message.get("stop_reason") and not self._message.get("content", True)
        return bool(is_empty) and not (self.is_streamed or self._exchange.backend)

    @property
    def has_thinking(self) -> bool:
        return "thinking" in self._block_types

    def situation_of(self, finding: Finding) -> Situation:
        has_calls = "tool_use" in self._block_types
        kind = self._block_at_fault(finding) or ("tool_use" if has_calls else "text")
        about = "text beside calls" if kind == "text" and has_calls else kind
        before = self._stream.events[: finding.event - 1] if self._stream and finding.event else []
        is_late = any(event.kind == BLOCK_STOP for event in before)
        return Situation(self.is_streamed, about, signs_of(finding), is_late)

    @cached_property
    def _stream(self) -> Stream | None:
        stream = read_stream(self.body.encode(errors="replace"))
        return stream if stream.events else None

    @cached_property
    def _message(self) -> Json:
        return accumulate(self._stream) if self._stream else parse_object(self.body) or {}

    @property
    def _block_types(self) -> list[str]:
        return [type_of(block) for block in as_objects(self._message.get("content"))]

    def _block_at_fault(self, finding: Finding) -> str:
        if (path := _PATH.match(finding.where)) and int(path[1]) < len(self._block_types):
            return self._block_types[int(path[1])]
        stream, number = self._stream, finding.event
        if not (stream and number and number <= len(stream.events)):
            return ""
        # A finding shows only the first of a stream's like missteps, and one in a call does the most harm.
        faults = {step.fault for step in stream.missteps if step.event.number == number}
        indexes = [step.index for step in stream.missteps if step.fault in faults]
        indexes = indexes or [stream.events[number - 1].index]
        kinds = [block.type for block in stream.blocks if block.index in indexes]
        return "tool_use" if "tool_use" in kinds else next(iter(kinds), "")


def signs_of(finding: Finding) -> tuple[str, ...]:
    where = _EVENT.sub(r"\1", finding.where)
    parts = (_VALUE.sub(lambda value: f"{value[0][0]}...", part) for part in _MISFITS.split(finding.actual))
    return tuple(re.sub(r"\d+", "N", f"{where}: {part}")[:_LONGEST_SIGN] for part in parts)
