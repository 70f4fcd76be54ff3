"""The ways in which the client's reply can differ from the backend's."""

from enum import Enum, auto


class Aspect(Enum):
    DELIVERY = auto()
    EVENTS = auto()
    TEXT = auto()
    THINKING = auto()
    SIGNATURES = auto()
    CALLS = auto()
    LARGE_INTEGERS = auto()
    CALL_IDS = auto()
    BLOCKS = auto()
    STOP = auto()
    USAGE = auto()
    CACHE = auto()
    FIELDS = auto()
