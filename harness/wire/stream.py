"""Runs the grammar over a stream's bytes, and keeps what it held and where it went wrong."""

from dataclasses import dataclass, field, replace
from typing import Any

from msgconform.harness.wire import events as kinds
from msgconform.harness.wire.events import DELTAS, Event, delta_fits, is_call, read_event
from msgconform.harness.wire.grammar import BLOCK_TABLE, MESSAGE_TABLE, BlockState, Phase, Violation
from msgconform.harness.wire.sse import Frame, SseParser
from msgconform.harness.wire.values import Json, as_object, as_objects, as_text, type_of

# Stop reasons that can cut a tool call short, after which the real API has left its block open.
CUT_SHORT = frozenset({"max_tokens", "model_context_window_exceeded", "refusal", "server_timeout"})


@dataclass
class Block:
    index: int
    state: BlockState
    start: Event | None = None
    deltas: list[Event] = field(default_factory=list)
    is_withdrawn: bool = False
    # Where the stream's missteps say that it was left open.
    misstep_place: int | None = None

    @property
    def opening(self) -> Json:
        return self.start.part("content_block") if self.start else {}

    @property
    def type(self) -> str:
        """As declared or, if the start is missing, as the first delta implies."""
        first = type_of(self.deltas[0].part("delta")) if self.deltas else ""
        return type_of(self.opening) or (DELTAS[first][1] if first in DELTAS else "")

    def payloads(self, delta_type: str) -> list[Any]:
        deltas = (event.part("delta") for event in self.deltas)
        return [delta.get(DELTAS[delta_type][0]) for delta in deltas if type_of(delta) == delta_type]

    def joined(self, delta_type: str) -> str:
        return "".join(map(as_text, self.payloads(delta_type)))


@dataclass(frozen=True)
class OrderViolation:
    fault: Violation
    event: Event
    index: int | None = None


@dataclass
class Stream:
    events: list[Event] = field(default_factory=list)
    missteps: list[OrderViolation] = field(default_factory=list)
    start: Event | None = None
    blocks: list[Block] = field(default_factory=list)
    message_deltas: list[Event] = field(default_factory=list)
    stop: Event | None = None
    error: Event | None = None

    @property
    def opening(self) -> Json:
        return self.start.part("message") if self.start else {}

    @property
    def is_resumed_program(self) -> bool:
        """Code that the server runs can reach its next tool call without the model.

        The whole reply then sits in message_start.
        """
        content = as_objects(self.opening.get("content"))
        return bool(content) and all(is_called_by_program(block) for block in content)


def is_called_by_program(block: Json) -> bool:
    return type_of(block.get("caller")) not in ("", "direct")


def read_stream(*chunks: bytes) -> Stream:
    reader = StreamReader()
    for chunk in chunks:
        reader.feed(chunk)
    return reader.close()


class StreamReader:
    def __init__(self) -> None:
        self._parser = SseParser()
        self.stream = Stream()
        self._phase = Phase.WAITING
        self._by_index: dict[int, Block] = {}
        self._open: Block | None = None
        self._next_index = 0
        self._bare_name: Event | None = None

    def feed(self, chunk: bytes) -> None:
        for frame in self._parser.feed(chunk):
            self._read(frame)

    def close(self) -> Stream:
        for frame in self._parser.close():
            self._read(frame)
        if self._bare_name:
            self._step(self._bare_name)
        stream = self.stream
        if stream.events and self._phase not in (Phase.DONE, Phase.FAILED):
            self._note(Violation.NO_MESSAGE_STOP, stream.events[-1])
        if stream.message_deltas or stream.is_resumed_program:
            # A message_delta that came late has been reported as late; it is not missing too.
            stream.missteps = [
                step for step in stream.missteps if step.fault is not Violation.NO_MESSAGE_DELTA
            ]
        return stream

    def _read(self, frame: Frame) -> None:
        event = read_event(len(self.stream.events) + 1, frame)
        self.stream.events.append(event)
        # A name and its data in two frames are one event that is badly framed, not two.
        if self._bare_name and not event.continues(self._bare_name):
            self._step(self._bare_name)
        self._bare_name = event if frame.data is None else None
        if self._bare_name is None:
            self._step(event)

    def _step(self, event: Event) -> None:
        stream = self.stream
        if event.is_cut_off or event.kind not in MESSAGE_TABLE[self._phase]:
            return
        self._phase, fault = MESSAGE_TABLE[self._phase][event.kind]
        if not (fault is Violation.SECOND_MESSAGE_START and stream.start is None):
            self._note(fault, event)
        match event.kind:
            case kinds.MESSAGE_START:
                stream.start = stream.start or event
            case kinds.BLOCK_START:
                self._start_block(event)
            case kinds.BLOCK_DELTA | kinds.BLOCK_STOP:
                self._continue_block(event)
            case kinds.MESSAGE_DELTA:
                self._abandon_open_block(event)
                stream.message_deltas.append(event)
            case kinds.MESSAGE_STOP:
                self._abandon_open_block(event)
                stream.stop = stream.stop or event
            case _:
                stream.error = event

    def _start_block(self, event: Event) -> None:
        index = self._next_index if event.index is None else event.index
        known = self._by_index.get(index)
        if known and known.start is None:
            known.start = event
            return
        if index != self._next_index:
            self._note(Violation.WRONG_INDEX, event, self._next_index)
        if self._open and self._open.start and self._open.start.json == event.json:
            return
        self._abandon_open_block(event)
        self._open = self._add_block(Block(index, BlockState.OPEN, event))

    def _continue_block(self, event: Event) -> None:
        block = self._block_meant_by(event)
        block.state, fault = BLOCK_TABLE[block.state, event.kind]
        self._note(fault, event, block.index)
        if event.kind == kinds.BLOCK_DELTA:
            block.deltas.append(event)
            return
        if block is self._open:
            self._open = None
        if block.misstep_place is not None and self._phase is not Phase.DONE:
            missteps = self.stream.missteps
            missteps[block.misstep_place] = replace(
                missteps[block.misstep_place], fault=Violation.BLOCKS_OVERLAP
            )
        if as_object(event.json).get("incomplete") is True:
            block.is_withdrawn = True
            self._next_index = block.index

    def _block_meant_by(self, event: Event) -> Block:
        if event.index is None:
            return self._open or self._add_block(Block(self._next_index, BlockState.UNSEEN))
        named = self._by_index.get(event.index)
        if self._open and named is not self._open and not _could_take(named, event):
            self._note(Violation.WRONG_INDEX, event, self._open.index)
            return self._open
        return named or self._add_block(Block(event.index, BlockState.UNSEEN))

    def _add_block(self, block: Block) -> Block:
        self.stream.blocks.append(block)
        self._by_index[block.index] = block
        self._next_index = block.index + 1
        return block

    def _abandon_open_block(self, event: Event) -> None:
        block, self._open = self._open, None
        if block is None:
            return
        block.state = BlockState.ABANDONED
        if not (is_call(block.type) and as_text(event.part("delta").get("stop_reason")) in CUT_SHORT):
            block.misstep_place = len(self.stream.missteps)
            self._note(Violation.BLOCK_NOT_STOPPED, event, block.index)

    def _note(self, fault: Violation | None, event: Event, index: int | None = None) -> None:
        if fault:
            self.stream.missteps.append(OrderViolation(fault, event, index))


def _could_take(block: Block | None, event: Event) -> bool:
    """Whether a late event can belong to this earlier block, rather than carry a wrong index."""
    if block is None:
        return False
    return block.state is not BlockState.STOPPED or delta_fits(type_of(event.part("delta")), block.type)
