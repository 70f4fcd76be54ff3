"""The order of a stream's events, as two tables: one for the message and one for each block.

    message_start (content_block_start content_block_delta* content_block_stop)* message_delta+ message_stop

Every cell names a next state, also where it names a fault, so reading goes on after one.
"""

from enum import Enum, auto

from msgconform.harness.wire.events import (
    BLOCK_DELTA,
    BLOCK_START,
    BLOCK_STOP,
    ERROR,
    MESSAGE_DELTA,
    MESSAGE_START,
    MESSAGE_STOP,
)


class Violation(Enum):
    NO_MESSAGE_START = auto()
    SECOND_MESSAGE_START = auto()
    WRONG_INDEX = auto()
    BLOCK_NOT_STARTED = auto()
    BLOCK_NOT_STOPPED = auto()
    AFTER_BLOCK_STOP = auto()
    BLOCK_AFTER_MESSAGE_DELTA = auto()
    NO_MESSAGE_DELTA = auto()
    NO_MESSAGE_STOP = auto()
    AFTER_MESSAGE_STOP = auto()
    SECOND_MESSAGE_STOP = auto()
    # What BLOCK_NOT_STOPPED turns out to be when the block's stop does come.
    BLOCKS_OVERLAP = auto()


# Every client still assembles the whole message.
HARMLESS = frozenset(
    {Violation.BLOCKS_OVERLAP, Violation.BLOCK_AFTER_MESSAGE_DELTA, Violation.SECOND_MESSAGE_STOP}
)


class Phase(Enum):
    WAITING = auto()
    CONTENT = auto()
    CLOSING = auto()
    DONE = auto()
    FAILED = auto()


class BlockState(Enum):
    UNSEEN = auto()
    OPEN = auto()
    # Left open when the stream moved on. That was reported once; its late events are taken quietly.
    ABANDONED = auto()
    STOPPED = auto()


MESSAGE_TABLE: dict[Phase, dict[str, tuple[Phase, Violation | None]]] = {
    Phase.WAITING: {
        MESSAGE_START: (Phase.CONTENT, None),
        BLOCK_START: (Phase.CONTENT, Violation.NO_MESSAGE_START),
        BLOCK_DELTA: (Phase.CONTENT, Violation.NO_MESSAGE_START),
        BLOCK_STOP: (Phase.CONTENT, Violation.NO_MESSAGE_START),
        MESSAGE_DELTA: (Phase.CLOSING, Violation.NO_MESSAGE_START),
        MESSAGE_STOP: (Phase.DONE, Violation.NO_MESSAGE_START),
        ERROR: (Phase.FAILED, None),
    },
    Phase.CONTENT: {
        MESSAGE_START: (Phase.CONTENT, Violation.SECOND_MESSAGE_START),
        BLOCK_START: (Phase.CONTENT, None),
        BLOCK_DELTA: (Phase.CONTENT, None),
        BLOCK_STOP: (Phase.CONTENT, None),
        MESSAGE_DELTA: (Phase.CLOSING, None),
        MESSAGE_STOP: (Phase.DONE, Violation.NO_MESSAGE_DELTA),
        ERROR: (Phase.FAILED, None),
    },
    Phase.CLOSING: {
        MESSAGE_START: (Phase.CLOSING, Violation.SECOND_MESSAGE_START),
        BLOCK_START: (Phase.CLOSING, Violation.BLOCK_AFTER_MESSAGE_DELTA),
        BLOCK_DELTA: (Phase.CLOSING, Violation.BLOCK_AFTER_MESSAGE_DELTA),
        BLOCK_STOP: (Phase.CLOSING, Violation.BLOCK_AFTER_MESSAGE_DELTA),
        MESSAGE_DELTA: (Phase.CLOSING, None),
        MESSAGE_STOP: (Phase.DONE, None),
        ERROR: (Phase.FAILED, None),
    },
    Phase.DONE: {
        MESSAGE_START: (Phase.DONE, Violation.AFTER_MESSAGE_STOP),
        BLOCK_START: (Phase.DONE, Violation.AFTER_MESSAGE_STOP),
        BLOCK_DELTA: (Phase.DONE, Violation.AFTER_MESSAGE_STOP),
        BLOCK_STOP: (Phase.DONE, Violation.AFTER_MESSAGE_STOP),
        MESSAGE_DELTA: (Phase.DONE, Violation.AFTER_MESSAGE_STOP),
        MESSAGE_STOP: (Phase.DONE, Violation.SECOND_MESSAGE_STOP),
        ERROR: (Phase.DONE, Violation.AFTER_MESSAGE_STOP),
    },
    # Clients raise at an error event and read no further.
    Phase.FAILED: {},
}

BLOCK_TABLE: dict[tuple[BlockState, str], tuple[BlockState, Violation | None]] = {
    (BlockState.UNSEEN, BLOCK_DELTA): (BlockState.ABANDONED, Violation.BLOCK_NOT_STARTED),
    (BlockState.UNSEEN, BLOCK_STOP): (BlockState.STOPPED, Violation.BLOCK_NOT_STARTED),
    (BlockState.OPEN, BLOCK_DELTA): (BlockState.OPEN, None),
    (BlockState.OPEN, BLOCK_STOP): (BlockState.STOPPED, None),
    (BlockState.ABANDONED, BLOCK_DELTA): (BlockState.ABANDONED, None),
    (BlockState.ABANDONED, BLOCK_STOP): (BlockState.STOPPED, None),
    (BlockState.STOPPED, BLOCK_DELTA): (BlockState.STOPPED, Violation.AFTER_BLOCK_STOP),
    (BlockState.STOPPED, BLOCK_STOP): (BlockState.STOPPED, Violation.AFTER_BLOCK_STOP),
}
