import tracemalloc
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from junitparser import JUnitXml
from markdown_it import MarkdownIt

from msgconform.harness.verdicts.diff import Diff, render_diff
from msgconform.reports import badge
from msgconform.reports.html import LONGEST_BODY_SHOWN, _body, render_html, render_matrix_html
from msgconform.reports.junit import render_junit
from msgconform.reports.markdown import MAX_BYTES, render_markdown
from msgconform.reports.matrix import Matrix
from msgconform.reports.matrix_markdown import render_matrix_markdown
from msgconform.reports.result import Drift, Evidence, Finding, Fitness, Readiness
from msgconform.reports.side_by_side import rows
from msgconform.reports.terminal import render_terminal
from msgconform.reports.timeline import timeline
from tests.reports.results import HOSTILE, hostile, mixed, result, rule


def outline(page):
    tags = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, [name for name, _ in attributes]))
    parser.feed(page)
    return tags


def from_markdown(text):
    return MarkdownIt("commonmark").enable("table").render(text)


def pages(one, label):
    matrix = Matrix([label, "other"], [one, result(rule("tool.pass"))])
    markdown = (render_markdown(one), render_matrix_markdown(matrix))
    return [render_html(one), render_matrix_html(matrix), *map(from_markdown, markdown)]


def outcomes(one):
    (suite,) = JUnitXml.fromstring(render_junit(one).encode())
    found = {case.name: type(case.result[0]).__name__ if case.result else "Pass" for case in suite}
    kinds = list(found.values())
    assert (suite.tests, suite.failures, suite.errors, suite.skipped) == (
        len(kinds),
        *map(kinds.count, ("Failure", "Error", "Skipped")),
    )
    return found


def test_hostile_text_changes_the_structure_of_no_page():
    lines = "\n".join("plain" for _ in HOSTILE.splitlines())
    harmless = mixed(diagnosis=lines, drifts=[Drift("tool.pass", "plain")])
    for page, twin in zip(pages(hostile(), HOSTILE), pages(harmless, "plain"), strict=True):
        assert "&lt;script&gt;alert(1)" in page
        assert outline(page) == outline(twin)
        assert all(line.isprintable() for line in page.split("\n"))


def test_hostile_text_leaves_xml_valid_and_terminals_alone():
    assert "alert(1)" in ElementTree.fromstring(render_junit(hostile()).encode()).find(".//error").text
    assert ElementTree.fromstring(badge.render_badge(hostile())).tag.endswith("svg")
    for text in (
        render_terminal(hostile()),
        render_terminal(hostile(), verbose=True),
        render_diff(Diff(result(rule("tool.waived")), hostile())),
    ):
        assert "alert(1)" in text
        assert all(line.isprintable() for line in text.split("\n"))


@pytest.mark.parametrize("render", [render_terminal, render_markdown, render_html, render_junit])
def test_readiness_comes_before_the_failures(render):
    text = render(mixed()).lower().replace("claude-code", "claude code")
    assert text.index("claude code") < text.index("breaks", text.index("claude code")) < text.index("a stop")


def test_the_page_states_the_run():
    page = render_html(mixed("some-model"))
    for fact in ("some-model", "2026-01-02 03:04:05 UTC", "0.1.0", "1,200 input", "250 ms to the first byte"):
        assert fact in page


@pytest.mark.parametrize(
    ("actual", "shown"),
    [
        ("a step", "<code>a step</code>"),
        ("a stop <b>", "<code>a stop<mark> &lt;b&gt;</mark></code>"),
        ("a stop", "<code>a stop</code>"),
    ],
)
def test_the_page_marks_the_difference_between_values_that_are_mostly_the_same(actual, shown):
    assert f'<dd class="bad">{shown}' in render_html(result(rule("a.a", "fail", text=actual)))


def test_a_timeline_keeps_its_ends_and_the_offending_event():
    steps = timeline(mixed().exchanges[0].events, 20)
    assert [step.number for step in steps] == [1, 2, 3, *range(15, 26), 38, 39, 40]
    assert [step.left_out_before for step in steps if step.left_out_before] == [11, 12]


def test_junit_passes_only_a_pass_and_fails_only_what_fails_the_run():
    assert outcomes(mixed()) == {
        "stream.block-stopped": "Failure",
        "refuses.unknown-role": "Skipped",
        "tool.pass": "Pass",
        **{f"tool.{status}": "Skipped" for status in ("unsupported", "inconclusive", "skipped", "waived")},
    }
    assert outcomes(mixed(strict=True))["refuses.unknown-role"] == "Failure"


@pytest.mark.parametrize(
    "cause",
    [
        {"diagnosis": "Cannot connect"},
        {"drifts": [Drift("tool.pass", "is waived, and now passes")]},
        {"target_client": "one", "clients": [Readiness("one", "One", Fitness.UNKNOWN, [], [], ["a.b"])]},
    ],
)
def test_a_run_that_fails_without_a_broken_rule_looks_good_nowhere(cause):
    run = result(rule("tool.pass"), **cause)
    assert {"Error", "Failure"} & set(outcomes(run).values())
    assert badge.badge_message(run)[1] in (badge.RED, badge.GREY)
    assert "PASSED" not in render_html(run) + render_markdown(run)


@pytest.mark.parametrize(
    ("others", "message", "colour"),
    [
        ([], "2 of 2 must pass", badge.GREEN),
        ([rule("a.c", "inconclusive")], "2 of 3 must pass", badge.GREEN),
        ([rule("a.c", "skipped"), rule("a.d", "unsupported")], "partial: 2 of 4 must pass", badge.GREY),
        ([rule("a.c", "fail", "should")], "2 of 2 must pass, 1 should failing", badge.OLIVE),
        ([rule("a.c", "waived")], "1 must failing, waived", badge.ORANGE),
        ([rule("a.c", "fail")], "1 must failing", badge.RED),
    ],
)
def test_the_badge(others, message, colour):
    svg = badge.render_badge(result(rule("a.a"), rule("a.b"), *others))
    assert f">{message}</text>" in svg
    assert colour in svg


@pytest.mark.parametrize("count", [60, 400])
def test_markdown_fits_a_comment_and_says_what_it_left_out(count):
    rules = [rule(f"stream.r{n}", "fail", text="\N{SNOWMAN}" * 500) for n in range(count)]
    text = render_markdown(result(*rules, diagnosis="long\n" * 50_000))
    assert len(text.encode()) <= MAX_BYTES
    assert (f"`stream.r{count - 1}`" in text) != ("No room for" in text)


def test_the_terminal_folds_a_run_of_lesser_failures_but_no_must():
    musts = [rule(f"stream.r{n}", "fail") for n in range(3)]
    shoulds = [rule(f"refuses.r{n}", "fail", "should", text="HTTP 200") for n in range(30)]
    text = render_terminal(result(*musts, *shoulds, rule("http.alone", "fail", "should")), verbose=True)
    assert text.count("  repeat    curl") == 4
    assert "FAIL [should] 30 refuses.* rules" in text
    assert "  refuses.r29  HTTP 200\n" in text


def test_a_deep_body_is_not_indented_whole():
    deep = "[" * 800 + "0," * 100_000 + "0" + "]" * 800
    request = {"method": "POST", "path": "/", "headers": {}, "body": deep}
    evidence = Evidence("one", "curl", request, None, None, backend={"request": request})
    tracemalloc.start()
    try:
        assert len(_body(deep)) <= LONGEST_BODY_SHOWN + len("...")
        assert len(rows(evidence, Finding("one", "0", None, "", ""))) < 100
        assert tracemalloc.get_traced_memory()[1] < 30 * 2**20
    finally:
        tracemalloc.stop()
