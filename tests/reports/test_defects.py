import fnmatch
from dataclasses import replace
from pathlib import Path

import pytest

from msgconform._common.data import load_table
from msgconform.harness.clients.judging.rules import CLIENT_RULES
from msgconform.harness.rules import RULES as SERVER_RULES
from msgconform.reports import badge, wording
from msgconform.reports.defects import entry_for, title_of
from msgconform.reports.html import render_html
from msgconform.reports.junit import render_junit
from msgconform.reports.markdown import bug_report, render_markdown
from msgconform.reports.matrix import Matrix
from msgconform.reports.reading import read_document, read_result, result_from
from msgconform.reports.result import Finding, Fitness, Readiness
from msgconform.reports.terminal import SCREEN_LINES, render_terminal
from tests.reports.results import result, rule

RULES = SERVER_RULES | CLIENT_RULES
# As version 0.1.0 published them.
STORED = Path(__file__).parent / "results-0.1.0"
REFUSAL = 'HTTP 400: "messages.1.content.0: this model takes no image input at all"'


def failing(rule_id, *exchanges, level="must", actual="something else", held=0):
    findings = [Finding(exchange, "the body", None, "a stop", actual) for exchange in exchanges or ["a::b#1"]]
    summary = RULES[rule_id].summary if rule_id in RULES else "It holds."
    return replace(rule(rule_id, "fail", level, held=held), findings=findings, summary=summary)


def groups(*rules):
    return [defect.rules for defect in result(*rules, clients=[]).defects]


def test_every_rule_has_a_title_and_a_fix():
    titles = {rule_id: title_of(failing(rule_id)) for rule_id in RULES}
    assert [rule_id for rule_id, title in titles.items() if title.startswith("A rule is broken")] == []
    assert [rule_id for rule_id in RULES if not entry_for(rule_id).fix.endswith(".")] == []
    assert titles["accepts.pdfs"] == "The server refuses base64 PDF documents"


def test_the_table_names_only_rules_that_exist():
    patterns = set(load_table("defects")["rules"])
    patterns.update(
        name for one in load_table("defects")["broad"] for name in one["shown_by"] + one["explains"]
    )
    for rule_id in RULES:
        patterns.update(entry_for(rule_id).same_as, entry_for(rule_id).caused_by)
    assert [pattern for pattern in patterns if not fnmatch.filter(RULES, pattern)] == []


def test_a_rule_of_a_later_release_is_a_defect_of_its_own():
    (defect,) = result(failing("later.rule")).defects
    assert (defect.title, defect.rules) == ("A rule is broken: It holds", ["later.rule"])


def test_an_effect_joins_its_cause_only_if_it_fails_nowhere_else():
    cause = failing("forward.tool-choice", "tools::parallel#3")
    assert groups(cause, failing("tool.parallel-off", "tools::parallel#4")) == [
        [cause.id, "tool.parallel-off"]
    ]
    apart = result(cause, failing("tool.parallel-off", "tools::parallel#4", "tools::other#1")).defects
    assert [defect.finding.exchange for defect in apart] == ["tools::parallel#3", "tools::other#1"]


def test_a_failure_that_is_everywhere_explains_nothing():
    everywhere = failing("http.request-id", "a::b#1", "a::c#1", level="should")
    assert groups(everywhere, failing("stop.sequence-named", held=90)) == [
        ["stop.sequence-named"],
        ["http.request-id"],
    ]


def test_rare_failures_in_the_same_exchanges_are_one_defect():
    rare = [failing(rule_id, held=90) for rule_id in ("message.shape", "usage.input-counted")]
    assert groups(*rare) == [["message.shape", "usage.input-counted"]]


@pytest.mark.parametrize(("words", "count"), [(REFUSAL, 1), ('HTTP 500: "Internal Server Error"', 2)])
def test_refusals_are_one_defect_if_their_words_tell_that(words, count):
    images = failing("accepts.images", "a::b#1", actual=words)
    assert len(groups(images, failing("accepts.pdfs", "a::c#1", actual=words.replace("0:", "2:")))) == count


def test_accepted_invalid_requests_are_one_defect():
    lax = [failing(f"refuses.{name}", f"a::{name}#1", level="should") for name in ("bad-pdf", "bad-image")]
    assert [defect.title for defect in result(*lax).defects] == ["Invalid requests are accepted"]
    assert result(lax[0]).defects[0].title == "The server accepts a PDF document that is no PDF"


def test_what_breaks_a_client_comes_first_and_then_what_loses_data():
    ids = ["http.request-id", "file.shape", "prompt.image-arrives", "accepts.beta-query"]
    rules = [
        failing(ids[0], level="should"),
        failing(ids[1]),
        replace(failing(ids[2]), loses="images"),
        failing(ids[3], level="should"),
    ]
    clients = [
        Readiness("one", "One", Fitness.BREAKS, [ids[3]], [ids[2]], []),
        Readiness("two", "Two", Fitness.WORKS, [], [], []),
    ]
    defects = result(*rules, clients=clients).defects
    assert [defect.rules[0] for defect in defects] == ids[::-1]
    assert [defect.harm for defect in defects[:2]] == ["Breaks One.", "Loses images; limits One."]


@pytest.mark.parametrize(
    ("cause", "effect"),
    [
        ("forward.max-tokens", "stop.max-tokens-honoured"),
        ("relay.usage", "stop.max-tokens-honoured"),
        ("relay.stop-reason", "stop.pending-call-reported"),
    ],
)
def test_what_only_a_gateway_can_have_caused_joins_its_defect_from_any_case(cause, effect):
    assert groups(failing(cause, "a::one#1"), failing(effect, "a::other#1")) == [[cause, effect]]


def test_a_quirk_is_not_blamed_for_what_fails_in_other_cases_too():
    cases = ("a::plain#1", "a::quirk#1")
    quirk, effect = failing("quirk.shared-chunks", cases[1]), failing("stop.pending-call-reported", *cases)
    alike = [replace(one, breaks=["Python SDK"]) for one in (quirk, effect)]
    found = groups(replace(failing("relay.stop-reason", *cases), breaks=[]), *alike)
    assert sorted(found) == [[quirk.id], ["relay.stop-reason", effect.id]]


def test_notes_waivers_and_settings_are_no_defects():
    window = failing("prompt.claude-code-fits", level="should")
    run = result(failing("message.id-prefix", level="info"), rule("tool.call-shape", "waived"), window)
    assert run.defects == []
    assert "Setting: The context window is too small" in render_terminal(run)


def test_a_stored_result_is_grouped_when_it_is_opened():
    document = read_document(STORED / "litellm-to-chat.json.gz")
    assert "defects" not in document
    assert not any("reason" in client for client in document["clients"])
    opened = result_from(document)
    documents = next(one for one in opened.defects if "prompt.document-arrives" in one.rules)
    assert documents.title == "Documents or search results do not reach the backend"
    assert documents.rules[0] == "forward.documents"
    assert all(client.reason.endswith(".") and not client.observed for client in opened.clients)
    grouped = [rule_id for defect in opened.defects for rule_id in defect.rules]
    assert sorted(grouped) == sorted(one.id for one in opened.failures if one.level != "info")


@pytest.mark.parametrize("count", [1, 20, 40, 300])
def test_the_terminal_ends_with_one_screen(count):
    run = result(*(failing(f"later.r{n}", actual="long " * 99) for n in range(count)))
    lines = render_terminal(run).splitlines()
    assert len(lines) <= SCREEN_LINES
    assert max(map(len, lines)) <= 120
    assert any("add -v" in line for line in lines)
    assert (f"later.r{count - 1}]" in "".join(lines)) != any(line.startswith("    and ") for line in lines)
    assert f"later.r{count - 1}]" in render_terminal(run, verbose=True)


@pytest.mark.parametrize("count", [1, 12, 30])
def test_long_titles_and_harms_keep_to_the_screen(count):
    def refusal(n):
        one = failing(f"later.r{n}", actual='HTTP 400: "this model takes no such part at all" ' + "a" * n * 9)
        finding = replace(one.findings[0], refused_part=f"part {n} " + "of a request " * 8)
        return replace(one, findings=[finding], loses="which of the stop sequences has ended a reply " * 2)

    lines = render_terminal(result(*map(refusal, range(count)))).splitlines()
    assert len(lines) <= SCREEN_LINES
    assert max(map(len, lines)) <= 120
    assert any("[must later.r0]" in line for line in lines)
    assert any("this model takes no such part at all" in line for line in lines) == (count < 30)


def test_a_reason_that_clients_share_is_given_once():
    reasons = {"First": "A shared cause.", "Second": "Another cause.", "Third": "A shared cause."}
    clients = [Readiness(name, name, Fitness.BREAKS, [], [], [], why) for name, why in reasons.items()]
    for render in (render_terminal, render_markdown, render_html):
        text = render(result(rule("a.a"), clients=clients))
        assert [text.count(words) for words in ("A shared cause.", "Another cause.", "reason as First.")] == [
            1
        ] * 3


@pytest.mark.parametrize("fitness", Fitness)
def test_an_old_result_that_lacks_the_rules_behind_a_verdict_still_opens(fitness):
    document = result(rule("a.a"), clients=[Readiness("c", "C", fitness, *[["gone.rule"]] * 3)]).to_json()
    del document["clients"][0]["reason"]
    assert result_from(document).clients[0].reason.endswith(".")


def test_titles_and_summaries_are_plain_text():
    """They go into every format as they are. Only a fix may have code spans."""
    texts = [
        text for one in RULES.values() for text in (title_of(failing(one.id)), one.summary, one.loses or "")
    ]
    assert [text for text in texts if "`" in text] == []


def test_a_passing_run_takes_a_few_lines():
    assert len(render_terminal(read_result(STORED / "mock.json.gz")).splitlines()) <= 8
    lesser = [failing(f"later.r{n}", level="should") for n in range(20)]
    assert len(render_terminal(result(*lesser, rule("tool.id", "waived"))).splitlines()) <= 9


def test_a_partial_run_says_so_with_one_count_everywhere():
    rules = [rule("a.a"), rule("a.b"), rule("a.c", "skipped"), rule("forward.text", "skipped")]
    run = result(*rules, selection="-m quick")
    assert run.exit_code == 0
    assert wording.verdict(run).startswith("PARTIAL RUN PASSED")
    assert badge.badge_message(run)[1] == badge.GREY
    for render in (render_terminal, render_markdown, render_junit, render_html):
        assert "-m quick" in render(run)
    for render in (render_terminal, render_markdown, render_junit, render_html, badge.render_badge):
        assert "2 of 3 must rules judged" in render(run)


def test_a_bug_report_stands_by_itself():
    run = result(rule("stream.block-stopped", "fail"))
    report = bug_report(run.defects[0], run)
    assert report.startswith("### A block is never stopped")
    for part in ("expected  a stop", "curl plain", "The usual fix: Send", "-k stream.block-stopped", "0.1.0"):
        assert part in report


def test_a_matrix_does_not_give_one_server_the_refusal_of_another():
    def refusing(part):
        one = failing("accepts.tool-schemas")
        return result(replace(one, findings=[replace(one.findings[0], refused_part=part)]))

    servers = [refusing("a pattern"), refusing("a union"), result(rule("accepts.tool-schemas"))]
    first = Matrix("abc", servers).defects[0]
    assert first.title == "The server refuses a pattern"
    assert first.cells == [servers[0].defects[0], None, servers[2].rules[0]]


@pytest.mark.parametrize(("body", "count"), [("event: message_start", 1), ('{"type": "message"}', 2)])
def test_a_damaged_stream_explains_nothing_in_an_unstreamed_reply(body, count):
    run = result(failing("output.is-json", "case::one#1"), failing("stream.end-is-real"), text=body)
    assert len(run.defects) == count
