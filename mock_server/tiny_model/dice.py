"""Seeded choices that are the same on every machine and Python version."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import TypeVar

T = TypeVar("T")


class Dice:
    """A 64-bit linear congruential generator. `random` does not promise stable choices."""

    def __init__(self, seed: bytes) -> None:
        self._seed = seed
        self._state = int.from_bytes(blake2b(seed, digest_size=8).digest())

    def fork(self, purpose: str) -> "Dice":
        """Dice of their own for one purpose, whose use changes no other choice."""
        return Dice(self._seed + purpose.encode())

    def pick(self, options: Sequence[T]) -> T:
        self._state = (self._state * 6364136223846793005 + 1442695040888963407) % 2**64
        return options[(self._state >> 33) % len(options)]
