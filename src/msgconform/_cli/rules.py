"""`msgconform rules`: lists the catalogue, or explains some rules."""

import argparse
import textwrap
from collections.abc import Iterator

from msgconform._cli.rule_sources import code_of, pages_of
from msgconform._common.errors import MsgconformError
from msgconform.harness.clients.judging.rules import CLIENT_RULES
from msgconform.harness.clients.judging.scenarios import load_scenarios
from msgconform.harness.exchange.fixture_files import Fixture, load_fixtures
from msgconform.harness.rules import GATEWAY_RULES, RULES, no_such_rule
from msgconform.harness.rules.base import Rule
from msgconform.harness.verdicts.rule_cases import cases_for

_WIDTH = 110


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "names", nargs="*", metavar="ID", help="a rule, or an area such as stream or client, to explain"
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
    if found := [rule for rule in (RULES | CLIENT_RULES).values() if wanted in (rule.id, rule.area)]:
        return found
    raise MsgconformError(no_such_rule(name))


def _explain(rule: Rule, fixtures: list[Fixture]) -> Iterator[str]:
    yield f"{rule.id} [{rule.level}]"
    yield f"  {rule.summary}"
    if rule.id not in CLIENT_RULES:
        yield f"  breaks    {', '.join(rule.breaks) or 'no known client'}"
    if rule.loses:
        yield f"  loses     {rule.loses}"
    yield f"  evidence  {rule.evidence}"
    yield from (f"  source    {place}" for place in (*pages_of(rule), code_of(rule)))
    yield from _cases(rule)
    if rule.needs:
        yield f"  needs     {rule.needs}"
    if rule.only_with:
        yield f"  only with {rule.only_with}"
    if tripping := [fixture for fixture in fixtures if rule.id in fixture.fails]:
        yield f"  example   {min(tripping, key=lambda one: len(one.fails)).path}"


def _cases(rule: Rule) -> Iterator[str]:
    if rule.id in CLIENT_RULES:
        yield from (f"  scenario  {one.path}" for one in load_scenarios().values() if one.rule == rule.id)
        return
    patterns = ", ".join(cases_for(rule.id))
    yield textwrap.fill(
        "any" if patterns == "*" else patterns,
        _WIDTH,
        initial_indent="  cases     ",
        subsequent_indent=" " * 12,
        break_on_hyphens=False,
    )
    upstream = " --target-upstream PORT" if rule.id in GATEWAY_RULES else ""
    yield f"  run       msgconform run URL{upstream} -k {rule.id}"
