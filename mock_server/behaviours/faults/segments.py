"""A stream's events grouped by block, so that a fault can move, drop or edit whole blocks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise

from msgconform.mock_server.api.exchange import Events
from msgconform.mock_server.core.request import Json

START, DELTA, STOP = "content_block_start", "content_block_delta", "content_block_stop"
PAYLOADS = ("text", "thinking", "partial_json")


@dataclass
class Segment:
    """A block from its start to its stop, or other events. Another fault may have broken a block up."""

    events: Events

    @property
    def kind(self) -> str | None:
        """The type of the block, if this is a whole one."""
        first, last = self.events[0], self.events[-1]
        is_whole = first["type"] == START and last["type"] == STOP and first["index"] == last["index"]
        return first["content_block"]["type"] if is_whole else None

    @property
    def index(self) -> int:
        return int(self.events[0]["index"])

    def filled_deltas(self) -> list[int]:
        """The positions of the deltas that add text, thinking or arguments."""
        return [
            position
            for position, event in enumerate(self.events)
            if event["type"] == DELTA and any(event["delta"].get(name) for name in PAYLOADS)
        ]


def on_segments(edit: Callable[[list[Segment]], None]) -> Callable[[Events], Events]:
    """Makes an `events` stage of a function that edits segments in place."""

    def stage(events: Events) -> Events:
        segments = _split(events)
        edit(segments)
        return [event for segment in segments for event in segment.events]

    return stage


def on_events(kind: str, edit: Callable[[Json], object]) -> Callable[[Events], Events]:
    """Makes an `events` stage of a function that edits each event of one type in place."""

    def stage(events: Events) -> Events:
        for event in events:
            if event["type"] == kind:
                edit(event)
        return events

    return stage


def of_kind(segments: Iterable[Segment], *kinds: str) -> list[Segment]:
    return [segment for segment in segments if segment.kind in kinds]


def neighbours(segments: list[Segment], first: str, second: str) -> list[tuple[Segment, Segment]]:
    """The pairs of adjacent blocks of these types. No block is in two pairs."""
    pairs: list[tuple[Segment, Segment]] = []
    for one, other in pairwise(segments):
        if (one.kind, other.kind) == (first, second) and not (pairs and pairs[-1][1] is one):
            pairs.append((one, other))
    return pairs


def shift_indexes(segments: Iterable[Segment], by: int, since: int) -> None:
    for segment in segments:
        for event in segment.events:
            if event.get("index", -1) >= since:
                event["index"] += by


def _split(events: Events) -> list[Segment]:
    groups: list[Events] = []
    for event in events:
        if not groups or event["type"] == START or groups[-1][-1]["type"] == STOP:
            groups.append([])
        groups[-1].append(event)
    return [Segment(group) for group in groups]
