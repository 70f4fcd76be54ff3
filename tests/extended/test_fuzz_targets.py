"""The fuzzers' targets still fit the product. This needs no atheris."""

from importlib import import_module

import pytest
from scripts.fuzz import TARGETS
from scripts.fuzz.mutation import Mutator


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_and_a_change_to_each_pass(name):
    target = import_module(f"scripts.fuzz.{name}")
    seeds = list(target.seeds())
    mutator = Mutator(seeds, lambda data, _: data[:-1])
    changed = [mutator.mutate(seed, 100_000, number) for number, seed in enumerate(seeds)]
    assert changed != seeds
    for data in seeds + changed:
        target.check(data)
