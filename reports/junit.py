"""The result as JUnit XML: a test for each rule. Only what fails the run fails, and only a pass passes."""

from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from msgconform._common.text import printable
from msgconform.reports import wording
from msgconform.reports.result import Result, RuleResult, Status


def render_junit(result: Result) -> str:
    cases = [*_run_cases(result), *(_rule_case(rule, result) for rule in result.rules)]
    totals = {"name": "msgconform", "tests": str(len(cases)), "time": f"{result.seconds:.2f}"}
    for total, tag in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
        totals[total] = str(sum(case.find(tag) is not None for case in cases))
    root = Element("testsuites", {name: value for name, value in totals.items() if name != "skipped"})
    suite = SubElement(root, "testsuite", totals, timestamp=printable(result.started.removesuffix("Z")))
    properties = SubElement(suite, "properties")
    for name, value in _properties(result):
        if value:
            SubElement(properties, "property", name=printable(name), value=printable(value))
    suite.extend(cases)
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _properties(result: Result) -> Iterator[tuple[str, str | None]]:
    yield from ((f"client.{client.id}", client.fitness.value) for client in result.clients)
    yield "verdict", wording.verdict(result)
    yield "coverage", wording.coverage(result)
    yield result.subject.kind, result.subject.name
    yield "model", result.subject.model
    yield "profile", result.profile
    yield "version", result.version


def _run_cases(result: Result) -> Iterator[Element]:
    """What fails a run though no rule does."""
    if result.diagnosis:
        yield _case("run", "run is complete", "error", "INCOMPLETE", result.diagnosis.splitlines())
    for number, drift in enumerate(result.drifts, 1):
        yield _case("baseline", f"change {number}: {drift.rule}", "failure", drift.change)
    if not (result.passed or result.diagnosis or result.drifts or result.decisive_failures):
        yield _case("run", "run passes", "failure", wording.verdict(result))


def _rule_case(rule: RuleResult, result: Result) -> Element:
    if rule.status is Status.PASS:
        return _case(rule.area, rule.id)
    lines = wording.account(rule, result)
    if rule.status is not Status.FAIL:
        return _case(rule.area, rule.id, "skipped", f"{rule.status}: {rule.reason}", lines)
    if rule in result.decisive_failures:
        return _case(rule.area, rule.id, "failure", f"[{rule.level}] {rule.summary}", lines)
    message = f"broken, but does not fail the run: [{rule.level}] {rule.summary}"
    return _case(rule.area, rule.id, "skipped", message, lines)


def _case(area: str, name: str, outcome: str = "", message: str = "", lines: Iterable[str] = ()) -> Element:
    # Whatever XML 1.0 forbids is unprintable too.
    case = Element("testcase", classname=f"msgconform.{printable(area)}", name=printable(name), time="0")
    if outcome:
        SubElement(case, outcome, message=printable(message)).text = "\n".join(map(printable, lines))
    return case
