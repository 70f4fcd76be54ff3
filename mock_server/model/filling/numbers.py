"""Proposes numbers, the best first."""

import math
import sys
from collections.abc import Iterator
from fractions import Fraction

from msgconform.mock_server.model.filling.material import Material
from msgconform.mock_server.model.filling.readings import Reading
from msgconform.mock_server.model.mentions import find_mentions
from msgconform.mock_server.model.words import ANSWER_WORDS, words_of

LARGEST_INTEGER = 2**63 - 1
NEIGHBOURS = (0, 1, -1, 2, -2, 3, -3, 4, -4)


def propose_numbers(
    parameter: str, reading: Reading, material: Material, *, ordinal: int, whole: bool
) -> Iterator[int | float]:
    """`ordinal` counts the values that this one should differ from."""
    told = material.fields(parameter, ["number"])
    if material.answer and not ANSWER_WORDS.isdisjoint(words_of(parameter)):
        told += [found.text for found in find_mentions(material.answer).values if found.kind == "number"][-1:]
    told += material.offers(parameter, ["number"])
    examples = [_exact(example) for example in reading.examples() if type(example) in (int, float)]
    made_up = material.making_up(parameter, _within_bounds(reading, ordinal, whole))
    for numbers in (map(Fraction, told), examples, made_up):
        for number in numbers:
            if number.denominator == 1 and abs(number) <= LARGEST_INTEGER:
                yield int(number)
            elif abs(number) <= sys.float_info.max:
                yield float(number)


def _within_bounds(reading: Reading, ordinal: int, whole: bool) -> Iterator[Fraction]:
    lows = [*reading.every("minimum"), *reading.every("exclusiveMinimum")]
    highs = [*reading.every("maximum"), *reading.every("exclusiveMaximum")]
    low, high = (
        _exact(max(lows, default=min([*highs, 1]) - 1)),
        _exact(min(highs, default=max([*lows, 0]) + 1)),
    )
    steps = [_exact(step) for step in reading.every("multipleOf")[:8]]
    # Whole multiples come first: validators disagree on whether 0.3 is a multiple of 0.1.
    grids = [_common_multiple([*steps, Fraction(1)])]
    if not whole:
        grids.append(_common_multiple(steps) if steps else (high - low) / 2 ** (ordinal + 1).bit_length())
    for grid in filter(None, grids):
        for anchor, direction in ((Fraction(1), 1), (low, 1), (high, -1)):
            for shift in dict.fromkeys((ordinal, 0)):
                nearest = math.ceil(anchor / grid) + direction * shift
                yield from ((nearest + offset) * grid for offset in NEIGHBOURS)
    # Beyond 2**53, the next number that a float can hold is further away than the next integer.
    yield from (low, high, (low + high) / 2, low + abs(low), high - abs(high), low + Fraction(1, 2))


def _exact(number: float) -> Fraction:
    """The decimal that the client wrote, not the binary fraction nearest to it."""
    return Fraction(str(number))


def _common_multiple(steps: list[Fraction]) -> Fraction:
    numerator = math.lcm(*(step.numerator for step in steps))
    return Fraction(numerator, math.gcd(*(step.denominator for step in steps)))
