"""Follows each piece of the client's conversation into the request that the backend got."""

import base64
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

from msgconform.harness.gateway.comparison.pieces import (
    ASSISTANT,
    INLINE_SYSTEM,
    SYSTEM,
    USER,
    WORDS,
    Kind,
    Piece,
    in_plain_order,
)

# Claude Code's first system block is metadata, which the real API removes.
_ATTRIBUTION = "x-anthropic-billing-header:"
_SHORTEST_QUOTATION = 20
_SHARED_START = 8

# Which piece, and which character of it.
Spot = tuple[int, int]


class TraceStatus(Enum):
    ARRIVED = auto()
    LOST = auto()
    # In another role, or in the result of another call.
    MISPLACED = auto()
    OUT_OF_ORDER = auto()


@dataclass(frozen=True)
class Trace:
    sent: Piece
    status: TraceStatus
    received: Piece | None = None
    # Of a piece that is lost: what seems to be the same, changed.
    altered: Piece | None = None


def trace(sent: list[Piece], received: list[Piece], *, is_flattened: bool) -> list[Trace]:
    """`is_flattened` says that the backend's protocol cannot hold every block as it is."""
    own, forwarded = (in_plain_order(pieces, is_flattened=is_flattened) for pieces in (sent, received))
    tracer = _Tracer(own, forwarded, is_flattened)
    return [
        tracer.follow(piece)
        for piece in own
        if (not is_flattened or _outlasts_flattening(piece))
        and not (piece.role == SYSTEM and piece.value.startswith(_ATTRIBUTION))
        and not _is_written_out(piece, own, forwarded)
    ]


def _is_written_out(piece: Piece, sent: list[Piece], received: list[Piece]) -> bool:
    """Whether a server tool's call or result has become a text that says all that it did."""
    is_call = piece.value == "server_tool_use"
    if piece.kind is not Kind.BLOCK or not (is_call or piece.value.endswith("_tool_result")):
        return False
    known = {one.value for one in sent}
    added = [one for one in received if one.kind is Kind.TEXT and one.value not in known]
    text = " ".join(one.value for one in added if one.role == piece.role)
    values = list(_values(piece.block.get("input" if is_call else "content")))
    return bool(values) and all(value in text for value in values)


def _values(value: object) -> Iterator[str]:
    if isinstance(value, dict):
        value = [member for key, member in value.items() if key != "type"]
    if isinstance(value, list):
        yield from (found for member in value for found in _values(member))
    elif value is not None:
        yield str(value)


def _outlasts_flattening(piece: Piece) -> bool:
    return piece.kind is not Kind.BLOCK and not (
        piece.role == ASSISTANT and piece.kind in (Kind.IMAGE, Kind.PDF)
    )


class _Tracer:
    """Takes the earliest match each time, which finds the pieces in order whenever they are."""

    def __init__(self, sent: list[Piece], received: list[Piece], is_flattened: bool) -> None:
        self._sent = sent
        self._sent_values = {piece.value for piece in sent}
        self._received, self._is_flattened = received, is_flattened
        self._cursor: Spot = (0, 0)
        self._copies: Counter[tuple[Kind, str, str]] = Counter()

    def follow(self, piece: Piece) -> Trace:
        spots = list(self._spots(piece))
        placed = [spot for spot in spots if self._is_in_place(piece, self._received[spot[0]])]
        # The second of two equal pieces needs a second match.
        earlier = self._copies[key := (piece.kind, piece.value, piece.place)]
        self._copies[key] += 1
        if len(placed) <= earlier:
            elsewhere = [self._received[spot[0]] for spot in spots if spot not in placed]
            elsewhere = [found for found in elsewhere if not self._is_another_s(piece, found)]
            if elsewhere and not earlier:
                return Trace(piece, TraceStatus.MISPLACED, elsewhere[0])
            return Trace(piece, TraceStatus.LOST, altered=self._altered(piece))
        ahead = next((spot for spot in placed if spot >= self._cursor), None)
        if ahead is None or self._may_move(piece):
            status = TraceStatus.ARRIVED if self._may_move(piece) else TraceStatus.OUT_OF_ORDER
            return Trace(piece, status, self._received[placed[earlier][0]])
        self._cursor = (ahead[0], ahead[1] + 1)
        return Trace(piece, TraceStatus.ARRIVED, self._received[ahead[0]])

    def _is_another_s(self, piece: Piece, found: Piece) -> bool:
        """Whether the client itself had these words in that place too."""
        return any(other.place == found.place and piece.value in other.value for other in self._sent)

    def _altered(self, piece: Piece) -> Piece | None:
        for found in self._received:
            if found.kind is not piece.kind or not self._is_in_place(piece, found):
                continue
            is_new = found.value not in self._sent_values
            if (
                piece.kind is Kind.IMAGE
                and found.value == piece.value
                and found.media_type != piece.media_type
            ):
                return found
            if is_new and (
                piece.kind is Kind.CALL
                or found.value.strip()[:_SHARED_START] == piece.value.strip()[:_SHARED_START]
            ):
                return found
        return None

    def _may_move(self, piece: Piece) -> bool:
        """Elsewhere a tool result may hold only text, so the rest has to follow in a user message."""
        return (
            self._is_flattened
            and piece.answers is not None
            and piece.kind in (Kind.IMAGE, Kind.PDF, Kind.DOCUMENT_TEXT)
        )

    def _is_in_place(self, piece: Piece, found: Piece) -> bool:
        if piece.role == INLINE_SYSTEM:
            # Wrapping it in a user message is the usual way to keep it where it is.
            return found.role in (INLINE_SYSTEM, USER)
        return found.role == piece.role and (
            found.answers == piece.answers or (self._may_move(piece) and found.answers is None)
        )

    def _spots(self, piece: Piece) -> Iterator[Spot]:
        for position, found in enumerate(self._received):
            if piece.kind in WORDS and found.kind in WORDS:
                yield from ((position, start) for start in self._starts(piece, found.value))
            elif self._stands_for(piece, found):
                # Several thoughts may have been joined into one.
                yield position, found.value.index(piece.value) if piece.kind is Kind.THINKING else 0

    def _starts(self, piece: Piece, text: str) -> Iterator[int]:
        spellings = [piece.value]
        if self._is_flattened and (piece.answers is not None or piece.kind is Kind.DOCUMENT_TEXT):
            # Blocks that a tool message cannot hold are often written into it as JSON.
            spellings += [json.dumps(piece.value, ensure_ascii=plain)[1:-1] for plain in (True, False)]
        spelling = next((one for one in spellings if one in text), None)
        start = 0
        while spelling and (start := text.find(spelling, start)) >= 0:
            yield start
            start += len(spelling)

    def _stands_for(self, piece: Piece, found: Piece) -> bool:
        if piece.kind is Kind.PDF and found.kind in WORDS:
            return self._is_flattened and _quotes(found.value, piece)
        if piece.kind is not found.kind:
            return False
        if piece.kind is Kind.IMAGE:
            if piece.media_type == found.media_type:
                return piece.value == found.value
            # Converted: new bytes under a new media type.
            return found.value not in self._sent_values
        is_joined = self._is_flattened and piece.kind is Kind.THINKING
        return piece.value in found.value if is_joined else piece.value == found.value


def _quotes(text: str, pdf: Piece) -> bool:
    """Whether a gateway has put the PDF's text in its place. The suite's own PDFs are not compressed."""
    try:
        content = base64.b64decode(pdf.value).decode("latin-1")
    except ValueError:
        return False
    lines = (line.strip() for line in text.replace(". ", ".\n").splitlines())
    return any(len(line) >= _SHORTEST_QUOTATION and line in content for line in lines)
