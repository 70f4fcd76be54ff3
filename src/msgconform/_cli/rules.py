"""`msgconform rules`: lists the catalogue, or explains some rules."""

import argparse
from collections.abc import Iterator
from difflib import get_close_matches

from msgconform._common.errors import MsgconformError
from msgconform.harness.fixture_files import Fixture, load_fixtures
from msgconform.harness.rules import RULES
from msgconform.harness.rules.base import Rule


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="ID", help="a rule, or an area such as stream, to explain"
    )


def execute(options: argparse.Namespace) -> int:
    if not options.names:
        width = max(map(len, RULES))
        for rule in RULES.values():
            print(f"{rule.id:{width}}  {rule.level:6}  {rule.summary}")
        return 0
    rules, fixtures = [rule for name in options.names for rule in _find(name)], load_fixtures()
    print("\n\n".join("\n".join(_explain(rule, fixtures)) for rule in rules))
    return 0


def _find(name: str) -> list[Rule]:
    wanted = name.strip().lower().rstrip(".*")
    if found := [rule for rule in RULES.values() if wanted in (rule.id, rule.area)]:
        return found
    near = get_close_matches(wanted, RULES, n=3)
    advice = f"did you mean {' or '.join(near)}?" if near else "`msgconform rules` lists them"
    raise MsgconformError(f"there is no rule {name!r}; {advice}")


def _explain(rule: Rule, fixtures: list[Fixture]) -> Iterator[str]:
    yield f"{rule.id} [{rule.level}]"
    yield f"  {rule.summary}"
    yield f"  breaks    {', '.join(rule.breaks) or 'no known client'}"
    yield f"  evidence  {rule.evidence}"
    if rule.needs:
        yield f"  needs     {rule.needs}"
    if rule.only_with:
        yield f"  only with {rule.only_with}"
    if tripping := [fixture for fixture in fixtures if rule.id in fixture.fails]:
        yield f"  example   {min(tripping, key=lambda one: len(one.fails)).path}"
