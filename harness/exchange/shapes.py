"""Checks a reply against the schemas, and sorts each misfit under the one part that it belongs to."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from msgconform._common.data import load_schemas
from msgconform._common.schema_check import Misfit, misfits
from msgconform.harness.wire import events as kinds
from msgconform.harness.wire.events import MEANINGFUL, Event
from msgconform.harness.wire.stream import Stream
from msgconform.harness.wire.values import Json, type_of

# Of each kind. A rule reports only the first, and wording a misfit is slow.
MAX_FAULTY_EVENTS = 100


class Part(Enum):
    MESSAGE = auto()
    BLOCK = auto()
    TOOL_CALL = auto()
    USAGE = auto()
    DELTA_USAGE = auto()
    STOP_REASON = auto()
    SIGNATURE = auto()
    EVENT = auto()
    ERROR_EVENT = auto()


@dataclass(frozen=True)
class Defect:
    part: Part
    misfit: Misfit
    event: Event | None


def known_block_types() -> list[str]:
    branches = load_schemas()["content-block.json"]["allOf"]
    return [branch["if"]["properties"]["type"]["const"] for branch in branches]


def known_stop_reasons() -> list[str]:
    return list(load_schemas()["message.json"]["properties"]["stop_reason"]["examples"])


def find_defects(stream: Stream | None, message: Json | None) -> list[Defect]:
    if stream:
        return list(_defects_of_events(stream.events))
    if message is None:
        return []
    found = misfits("message.json", message)
    return [Defect(_part_of_message(message, misfit.path), misfit, None) for misfit in found]


def _defects_of_events(events: list[Event]) -> Iterator[Defect]:
    faulty: Counter[str] = Counter()
    for event in events:
        if event.json is None or event.kind not in MEANINGFUL or faulty[event.kind] >= MAX_FAULTY_EVENTS:
            continue
        # The framing rules compare the type with the event's name.
        value = event.json if event.kind == kinds.ERROR else event.json | {"type": event.kind}
        if found := misfits(f"stream-event.json#/$defs/{event.kind}", value):
            faulty[event.kind] += 1
            yield from (Defect(_part_of_event(event, misfit.path), misfit, event) for misfit in found)


def _part_of_event(event: Event, path: tuple[Any, ...]) -> Part:
    match event.kind, path:
        case kinds.ERROR, _:
            return Part.ERROR_EVENT
        case kinds.MESSAGE_START, ("message", *inner):
            return _part_of_message(event.part("message"), tuple(inner))
        case kinds.BLOCK_START, ("content_block", *_):
            return _part_of_block(event.part("content_block"))
        case kinds.MESSAGE_DELTA, ("usage", *_):
            return Part.DELTA_USAGE
        case kinds.MESSAGE_DELTA, ("delta",) | ("delta", "stop_reason"):
            return Part.STOP_REASON
    return Part.EVENT


def _part_of_message(message: Json, path: tuple[Any, ...]) -> Part:
    match path:
        case ("usage", *_):
            return Part.USAGE
        case ("stop_reason",):
            return Part.STOP_REASON
        case ("content", int(), "signature"):
            return Part.SIGNATURE
        case ("content", int(position), *_):
            return _part_of_block(message["content"][position])
    return Part.MESSAGE


def _part_of_block(block: Any) -> Part:
    return Part.TOOL_CALL if type_of(block) == "tool_use" else Part.BLOCK
