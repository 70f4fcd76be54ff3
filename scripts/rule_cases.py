"""Measures which cases judge each rule, and writes harness/verdicts/rule_cases.json. Run by `make docs`."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgconform.harness.cases import CASES
from msgconform.harness.rules import RULES
from msgconform.harness.run.preflight import PREFLIGHT
from msgconform.harness.verdicts.rule_cases import TABLE
from msgconform.mock_server.server.serving import running_mock
from msgconform.mock_server.settings import MockSettings
from msgconform.reports.defects import case_of
from msgconform.reports.result import Result
from tests.gateway.proxy import Proxy, run_through
from tests.gateway.translator import Translator
from tests.harness.judging import run
from tests.harness.servers import KEY, MODEL

ALL = (PREFLIGHT, *CASES)


def sound_runs() -> Iterator[Result]:
    """A model with every feature, one that lacks some, and a gateway of each kind."""
    settings = MockSettings(api_key=KEY, models=("own",), batch_seconds=0.1, context_window=20_000)
    with running_mock(settings) as url:
        yield run(url, "*::*", model="own")
        yield run(url, "*", model=MODEL)
    for gateway in (Proxy(), Translator()):
        yield run_through(gateway, "*")


def judging_cases(results: Iterable[Result]) -> dict[str, set[str]]:
    found = defaultdict(set)
    for result in results:
        assert not result.diagnosis, result.diagnosis
        for case_id, held in (result.cases or {}).items():
            for rule_id in held:
                found[rule_id].add(case_id)
        for rule in result.rules:
            for finding in rule.findings:
                found[rule.id].add(case_of(finding.exchange))
    return found


def table(results: Iterable[Result]) -> list[dict[str, str]]:
    """Rules with the same cases share an entry. A rule without one is sought in every case."""
    found, groups = judging_cases(results), defaultdict(list)
    for rule in RULES.values():
        # What a sound server exercises only by chance is sought in the cases that are made for it.
        aimed = {case.id for case in ALL if rule.id in case.aims}
        cases = aimed if rule.needs else aimed | found[rule.id]
        patterns = ["fixtures::*"] if rule.area == "fixture" else _as_patterns(cases)
        if line := " ".join(patterns):
            groups[line].append(rule.id)
    return [{"rules": " ".join(rule_ids), "cases": line} for line, rule_ids in groups.items()]


def _as_patterns(case_ids: set[str]) -> Iterator[str]:
    for area in dict.fromkeys(case.area for case in ALL):
        own = [case.id for case in ALL if case.area == area]
        yield from (
            [f"{area}::*"]
            if len(own) > 3 and case_ids.issuperset(own)
            else filter(case_ids.__contains__, own)
        )


if __name__ == "__main__":
    os.environ["MSGCONFORM_API_KEY"] = KEY
    TABLE.write_text("[\n" + ",\n".join(map(json.dumps, table(sound_runs()))) + "\n]\n")
