"""Inputs on which the product once failed, each in the folder of its target in scripts/fuzz.

Those named `authored-*` were written for a fault that was found another way. The fuzzer made the others.
"""

from importlib import import_module
from pathlib import Path

import pytest
from scripts.fuzz import TARGETS

INPUTS = [path for target in TARGETS for path in sorted(Path(__file__).parent.glob(f"{target}/*"))]


@pytest.mark.parametrize("path", INPUTS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_the_checks_of_its_target_hold(path):
    import_module(f"scripts.fuzz.{path.parent.name}").check(path.read_bytes())
