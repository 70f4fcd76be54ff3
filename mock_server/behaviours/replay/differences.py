"""Finds the recording nearest to a request, and words how the two differ."""

from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from heapq import nsmallest
from itertools import chain, islice, takewhile
from typing import Any, NamedTuple

from msgconform._common.text import brief, printable, shorten
from msgconform.mock_server.core.request import Json

MAX_COUNTED = 50
MAX_SHOWN = 5
MAX_RIVALS = 50
CHARS_BEFORE_DIFFERENCE = 30
_ABSENT = object()


class Difference(NamedTuple):
    path: str
    recorded: Any
    sent: Any

    def shown(self) -> tuple[str, str]:
        recorded, sent = self.recorded, self.sent
        if isinstance(recorded, str) and isinstance(sent, str):
            shared = sum(takewhile(bool, map(str.__eq__, recorded, sent)))
            skipped = shared - CHARS_BEFORE_DIFFERENCE
            if skipped > 0:
                recorded, sent = f"...{recorded[skipped:]}", f"...{sent[skipped:]}"
        return _shown(recorded), _shown(sent)


def _shown(value: Any) -> str:
    return "nothing" if value is _ABSENT else brief(value)


def nearest(identities: Sequence[Json], sent: Json) -> tuple[int, list[Difference]]:
    """Its index: the one at the same endpoint with the fewest differences, and then the smallest."""

    def found(index: int) -> list[Difference]:
        return list(islice(_differences(identities[index], sent, ""), MAX_COUNTED))

    def distance(index: int) -> tuple[bool, int]:
        return identities[index]["endpoint"] != sent["endpoint"], len(found(index))

    def unlikeness(index: int) -> float:
        return sum(1 - SequenceMatcher(None, *one.shown()).ratio() for one in found(index)[:MAX_SHOWN])

    rivals = nsmallest(MAX_RIVALS, range(len(identities)), key=distance)
    best = min(rivals, key=lambda index: (distance(index), unlikeness(index)))
    return best, found(best)


def describe(differences: Sequence[Difference]) -> str:
    lines = [
        "{}: recorded {}, sent {}".format(printable(shorten(one.path.removeprefix("body."))), *one.shown())
        for one in differences[:MAX_SHOWN]
    ]
    return "; ".join(lines) + ("; and more" if differences[MAX_SHOWN:] else "")


def _differences(recorded: Any, sent: Any, path: str) -> Iterator[Difference]:
    if isinstance(recorded, list) and isinstance(sent, list):
        recorded, sent = (dict(enumerate(items[: len(recorded) + 1])) for items in (recorded, sent))
    if isinstance(recorded, dict) and isinstance(sent, dict):
        # Lazily, since the caller stops early and what was sent may be huge.
        for key in chain(recorded, (name for name in sent if name not in recorded)):
            inner = f"{path}.{key}" if path else key
            yield from _differences(recorded.get(key, _ABSENT), sent.get(key, _ABSENT), inner)
    elif type(recorded) is not type(sent) or recorded != sent:
        yield Difference(path, recorded, sent)
