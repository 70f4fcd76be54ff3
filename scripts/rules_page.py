"""Prints docs/reference/rules.md from the catalogue."""

from collections.abc import Iterator
from itertools import groupby

from msgconform.harness.clients.judging.rules import CLIENT_RULES
from msgconform.harness.rules import RULES
from msgconform.harness.rules.base import Rule
from msgconform.harness.verdicts.readiness.clients import CLIENTS

_NAMES = [client.name for client in CLIENTS.values()]


def _cell(text: str) -> str:
    return "".join(f"\\{char}" if char in "|*<[$" else char for char in text)


def _row(rule: Rule) -> str:
    notes = [f" Needs {rule.needs}."] * bool(rule.needs) + [f" Only with {rule.only_with}."] * bool(
        rule.only_with
    )
    breaks = "all four" if set(rule.breaks) == set(_NAMES) else ", ".join(rule.breaks)
    requirement, loses = _cell(rule.summary + "".join(notes)), rule.loses or ""
    cells = [f"`{rule.id}`", rule.level, requirement, breaks, loses, _cell(rule.evidence)]
    return f"| {' | '.join(cells)} |"


def lines() -> Iterator[str]:
    yield "# Rules"
    yield ""
    yield f"The catalogue has {len(RULES)} rules. `make docs` generates this page from it, and"
    yield "`msgconform rules ID` names a fixture that trips a rule."
    yield "[suite.md](../suite.md) explains the levels."
    yield f"The four clients are: {', '.join(_NAMES)}."
    yield ""
    yield '"Seen to break" names the real clients that raised an error, or got a wrong answer or wrong calls,'
    yield 'in at least one trial. "Loses" names the data that is lost, which follows from the rule itself.'
    yield "[readiness.md](../readiness.md) says how the trials are run, and when a failure stops a client."
    areas = list(dict.fromkeys(rule.area for rule in RULES.values()))
    for area, rules in groupby(
        sorted(RULES.values(), key=lambda rule: areas.index(rule.area)), lambda rule: rule.area
    ):
        yield from (
            "",
            f"## {area}",
            "",
            "| Rule | Level | Requirement | Seen to break | Loses | Evidence |",
            "|---|---|---|---|---|---|",
        )
        yield from map(_row, rules)
    yield from ("", "## client", "")
    yield f"These {len(CLIENT_RULES)} further rules [judge a client](../sdk-authors.md#judge-your-client)."
    yield from ("", "| Rule | Level | Requirement | Loses | Evidence |", "|---|---|---|---|---|")
    for rule in CLIENT_RULES.values():
        cells = [f"`{rule.id}`", rule.level, _cell(rule.summary), rule.loses or "", _cell(rule.evidence)]
        yield f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print("\n".join(lines()))
