"""Breaks, stalls and splits a response on its way out."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise, repeat

from msgconform.mock_server.api.rendering.pacing import CUT, Piece
from msgconform.mock_server.behaviours.scripts.step import Step

# After the first byte of a character or an escape, in a field's name, and around each line end.
AWKWARD_PLACE = re.compile(rb"[\xc2-\xf4\\\n]|\bda(?=ta:)|\bev(?=ent:)|.(?=\n)")
# Without a gap, the network joins pieces again. With one after each, a long reply would crawl.
GAP_SECONDS = 0.001
MAX_GAPS = 500


def broken_stream(frames: Iterable[Piece], step: Step, error_frame: bytes) -> Iterable[Piece]:
    """A break that is set beyond the end comes before the last event, so it always happens."""
    ends_after = step.cut_after if step.error_after is None else step.error_after
    if ends_after is None and step.stall_after is None:
        return frames
    pieces = list(frames)
    if step.stall_after is not None:
        pieces.insert(_place_after(step.stall_after, pieces), step.stall_seconds)
    if ends_after is not None:
        pieces[_place_after(ends_after, pieces) :] = [CUT if step.error_after is None else error_frame]
    return pieces


def _place_after(events: int, pieces: list[Piece]) -> int:
    places = [place for place, piece in enumerate(pieces) if isinstance(piece, bytes)]
    return places[min(events, len(places) - 1)]


def broken_body(body: bytes, step: Step) -> Iterable[Piece]:
    return [body] if step.cut_after is None else [body[: len(body) // 2], CUT]


def split(pieces: Iterable[Piece], step: Step) -> Iterable[Piece]:
    return _split(pieces, step.split_bytes) if step.split_bytes else pieces


def _split(pieces: Iterable[Piece], size: bool | int) -> Iterator[Piece]:
    gaps = chain(repeat(GAP_SECONDS, MAX_GAPS), repeat(0.0))
    for piece in pieces:
        if not isinstance(piece, bytes):
            yield piece
            continue
        for start, end in pairwise(chain([0], _places(piece, size), [len(piece)])):
            if start < end:
                yield from (piece[start:end], next(gaps))


def _places(data: bytes, size: bool | int) -> Iterable[int]:
    if size is not True:
        return range(0, len(data), int(size))
    return sorted({len(data) // 2, *(match.end() for match in AWKWARD_PLACE.finditer(data))})
