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


class ReplyPart(Enum):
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
class SchemaError:
    part: ReplyPart
    misfit: Misfit
    event: Event | None


def known_block_types() -> list[str]:
    branches = load_schemas()["content-block.json"]["allOf"]
    return [branch["if"]["properties"]["type"]["const"] for branch in branches]


def known_stop_reasons() -> list[str]:
    return list(load_schemas()["message.json"]["properties"]["stop_reason"]["examples"])


def find_errors(stream: Stream | None, message: Json | None) -> list[SchemaError]:
    if stream:
        return list(_errors_of_events(stream.events))
    if message is None:
        return []
    found = misfits("message.json", message)
    return [SchemaError(_part_of_message(message, misfit.path), misfit, None) for misfit in found]


def _errors_of_events(events: list[Event]) -> Iterator[SchemaError]:
    faulty: Counter[str] = Counter()
    for event in events:
        if event.json is None or event.kind not in MEANINGFUL or faulty[event.kind] >= MAX_FAULTY_EVENTS:
            continue
        # The framing rules compare the type with the event's name.
        value = event.json if event.kind == kinds.ERROR else event.json | {"type": event.kind}
        if found := misfits(f"stream-event.json#/$defs/{event.kind}", value):
            faulty[event.kind] += 1
            yield from (SchemaError(_part_of_event(event, misfit.path), misfit, event) for misfit in found)


def _part_of_event(event: Event, path: tuple[Any, ...]) -> ReplyPart:
    match event.kind, path:
        case kinds.ERROR, _:
            return ReplyPart.ERROR_EVENT
        case kinds.MESSAGE_START, ("message", *inner):
            return _part_of_message(event.part("message"), tuple(inner))
        case kinds.BLOCK_START, ("content_block", *_):
            return _part_of_block(event.part("content_block"))
        case kinds.MESSAGE_DELTA, ("usage", *_):
            return ReplyPart.DELTA_USAGE
        case kinds.MESSAGE_DELTA, ("delta",) | ("delta", "stop_reason"):
            return ReplyPart.STOP_REASON
    return ReplyPart.EVENT


def _part_of_message(message: Json, path: tuple[Any, ...]) -> ReplyPart:
    match path:
        case ("usage", *_):
            return ReplyPart.USAGE
        case ("stop_reason",):
            return ReplyPart.STOP_REASON
        case ("content", int(), "signature"):
            return ReplyPart.SIGNATURE
        case ("content", int(position), *_):
            return _part_of_block(message["content"][position])
    return ReplyPart.MESSAGE


def _part_of_block(block: Any) -> ReplyPart:
    return ReplyPart.TOOL_CALL if type_of(block) == "tool_use" else ReplyPart.BLOCK
