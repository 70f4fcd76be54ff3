"""Changes JSON and YAML as structures, so that most inputs get past the parser and the first checks."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from random import Random
from typing import Any

import yaml

AWKWARD = [
    *(
        None,
        True,
        False,
        0,
        -1,
        1,
        2,
        1.0,
        0.5,
        -0.0,
        1e308,
        5e-324,
        2**31,
        2**63,
        2**64,
        10**400,
        float("nan"),
    ),
    *("", " ", "#", "\n", "\0", "\ud800", "\u0130", "\u00b2", "\U0001f600", "9" * 5000, "{", "http://["),
    *([], [[]], [None], [{}], [""], {}, {"type": []}, {"type": {}}, {"": ""}, {"$ref": "#"}),
]
SHARE_OF_BYTE_MUTATIONS = 0.05
CHANGES_AT_ONCE = (1, 1, 2, 4)


def as_input(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


def from_input(data: bytes) -> Any:
    """None if it is not JSON."""
    with suppress(ValueError, RecursionError):
        return json.loads(data)


def slots(value: Any) -> Iterator[tuple[Any, Any]]:
    """Every container and key within a value."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from slots(value[key])


class Mutator:
    def __init__(self, seeds: Iterable[bytes], mutate_bytes: Callable[[bytes, int], bytes]) -> None:
        self._mutate_bytes = mutate_bytes
        self._values: defaultdict[Any, list[Any]] = defaultdict(list)
        """What the seeds have under each key."""
        self._neighbours: defaultdict[Any, list[tuple[Any, Any]]] = defaultdict(list)
        """The members that the seeds have beside each key."""
        for seed in seeds:
            for holder, key in slots(_parsed(seed)[0]):
                if isinstance(holder, dict):
                    self._values[key].append(holder[key])
                    self._neighbours[key].extend(holder.items())
        self._everything = [value for values in self._values.values() for value in values] or AWKWARD

    def mutate(self, data: bytes, max_size: int, seed: int) -> bytes:
        dice = Random(seed)
        for _ in range(dice.choice(CHANGES_AT_ONCE)):
            data = self._mutate_once(data, max_size, dice)
        return data

    def _mutate_once(self, data: bytes, max_size: int, dice: Random) -> bytes:
        if dice.random() > SHARE_OF_BYTE_MUTATIONS:
            value, write = _parsed(data)
            with suppress(RecursionError, ValueError, TypeError, yaml.YAMLError):
                if self._change(value, dice) and len(changed := write(value)) <= max_size:
                    return changed
        return self._mutate_bytes(data, max_size)

    def _change(self, value: Any, dice: Random) -> bool:
        if not (places := list(slots(value))):
            return False
        holder, key = dice.choice(places)
        old, roll = holder[key], dice.randrange(10)
        if roll == 0:
            del holder[key]
        elif roll <= 2:
            holder[key] = dice.choice(AWKWARD if dice.randrange(4) else self._everything)
        elif roll <= 4 and isinstance(holder, dict):
            holder.update([dice.choice(self._neighbours.get(key) or [(key, None)])])
        elif roll <= 4:
            holder.insert(dice.randrange(len(holder) + 1), holder.pop(key) if roll == 3 else old)
        else:
            holder[key] = self._akin(old, dice.choice(self._values.get(key) or [None]), dice)
        return True

    def _akin(self, old: Any, other: Any, dice: Random) -> Any:
        """A value that is likely to be valid where the old one stood. `other` stood there in a seed."""
        if isinstance(old, list) and isinstance(other, list) and other and dice.randrange(3):
            at = dice.randrange(len(old) + 1)
            return [*old[:at], dice.choice(other), *old[at:]]
        if isinstance(old, str) and dice.randrange(2):
            if self._change(inner := from_input(old.encode(errors="replace")), dice):
                return json.dumps(inner)
            if isinstance(other, str) and dice.randrange(2):
                return f"{old} {other}"
            return self._mutate_bytes(old.encode(errors="replace"), len(old) + 40).decode(errors="ignore")
        return dice.choice(self._everything) if other is None else other


def _parsed(data: bytes) -> tuple[Any, Callable[[Any], bytes]]:
    """The value, and how to write it in the same format."""
    if data.startswith((b"interactions:", b"http_interactions:", b"then:")) and b"*" not in data:
        with suppress(Exception):
            write = partial(yaml.dump, Dumper=yaml.CSafeDumper, encoding="utf-8")
            return yaml.load(data, yaml.CSafeLoader), write
    return from_input(data), as_input
