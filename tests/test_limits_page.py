"""Each value in docs/reference/limits.md is the one that its row names in the code."""

import re
from importlib import import_module
from operator import attrgetter
from pathlib import Path

ROOT = Path(__file__).parents[1]
UNITS = {"": 1, " KiB": 2**10, " MiB": 2**20, " GiB": 2**30}
MODULES = [
    ".".join(("msgconform", *path.relative_to(base).with_suffix("").parts))
    for base, pattern in (
        *((ROOT, f"{folder}/**/*.py") for folder in ("harness", "mock_server", "reports")),
        *((ROOT / "src/msgconform", pattern) for pattern in ("_*.py", "_*/*.py")),
    )
    for path in base.glob(pattern)
]


def constants(names):
    """A name starts with the end of its module's, unless that is the module of the name before it."""
    for name in names:
        ending, attribute = re.fullmatch(r"((?:[a-z_]+\.)*)([A-Z].*)", name).groups()
        if ending:
            module, *rivals = [module for module in MODULES if f"{module}.".endswith(f".{ending}")]
            assert not rivals, f"{name} may also be in {rivals}"
        yield attrgetter(attribute)(import_module(module))


def is_true(row):
    _, value, *_, source = row.strip("| ").split(" | ")
    figures = re.findall(r"(\d[\d,]*)( [KMG]iB)?", value)
    stated = [int(digits.replace(",", "")) * UNITS[unit] for digits, unit in figures]
    names = re.findall("`(.+?)`", source)
    if names[0].endswith(".json"):
        bounds = re.findall(r'"max\w+": (\d+)', (ROOT / "schemas" / names[0]).read_text())
        return set(stated) <= set(map(int, bounds))
    return stated == list(constants(names))


def test_the_page_agrees_with_the_code():
    rows = [
        line for line in (ROOT / "docs/reference/limits.md").read_text().splitlines() if line.endswith("` |")
    ]
    assert len(rows) > 50
    assert [row for row in rows if not is_true(row)] == []


def test_a_wrong_value_is_noticed():
    assert not is_true("| Nesting | 129 levels | 400 | `json_text.MAX_NESTING` |")
