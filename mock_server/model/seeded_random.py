"""Seeded choices that are the same on every machine and Python version."""

from collections.abc import Sequence
from functools import lru_cache
from hashlib import blake2b
from typing import TypeVar

T = TypeVar("T")
MULTIPLIER, INCREMENT, LOW_BITS = 6364136223846793005, 1442695040888963407, 2**64 - 1


class SeededRandom:
    """A 64-bit linear congruential generator. `random` does not promise stable choices."""

    def __init__(self, seed: bytes) -> None:
        self._seed = seed
        self._state = int.from_bytes(blake2b(seed, digest_size=8).digest())

    def fork(self, purpose: str) -> "SeededRandom":
        """A generator of its own for one purpose, whose use changes no other choice."""
        return SeededRandom(self._seed + purpose.encode())

    def pick(self, options: Sequence[T]) -> T:
        self._state = state = (self._state * MULTIPLIER + INCREMENT) & LOW_BITS
        return options[(state >> 33) % len(options)]

    def walk(self, fork: "Fork", max_steps: int) -> list[str]:
        """The steps along a path, as if each step and the end were one `pick`. Only a fork costs work."""
        start = state = self._state
        multiplier, increment = MULTIPLIER, INCREMENT
        steps: list[str] = []
        while fork:
            state = (state * multiplier + increment) & LOW_BITS
            stretch, multiplier, increment, fork = fork[(state >> 33) % len(fork)]
            steps += stretch
        multiplier, increment = leap(min(len(steps) + 1, max_steps))
        self._state = (start * multiplier + increment) & LOW_BITS
        return steps[:max_steps]


Fork = list[tuple[list[str], int, int, "Fork"]]
"""For each way: its steps up to the next fork, the `leap` over them, and that fork. Empty at the end."""


@lru_cache(maxsize=64)
def leap(picks: int) -> tuple[int, int]:
    """The multiplier and the increment that move the generator on by so many picks."""
    multiplier, increment = 1, 0
    for _ in range(picks):
        multiplier = multiplier * MULTIPLIER & LOW_BITS
        increment = (increment * MULTIPLIER + INCREMENT) & LOW_BITS
    return multiplier, increment
