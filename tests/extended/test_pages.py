"""The HTML pages in headless Chromium, which must be on PATH."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from msgconform.reports.files import write_matrix, write_reports
from msgconform.reports.markdown import bug_report
from msgconform.reports.matrix import Matrix
from msgconform.reports.reading import read_result
from tests.reports.results import HOSTILE, hostile, mixed, result, rule

OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
BROKEN = '[id="stream.block-stopped"]'
PUBLISHED = Path(__file__).parents[2] / "reports/published"
DESKTOP, PHONE = {"width": 1280, "height": 720}, {"width": 390, "height": 844}
on_both_screens = pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
DEAD_LINKS = "links => links.map(link => link.hash).filter(hash => !document.getElementById(hash.slice(1)))"
# In the window, and not beneath something else, such as a bar that sticks to the top.
IS_SEEN = """element => {
    const { left, top, width, height } = element.getBoundingClientRect();
    const points = [top + 3, top + Math.min(height, innerHeight / 2) - 3];
    return points.every(y => element.contains(document.elementFromPoint(left + width / 2, y)));
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    assert chromium, "install Chromium"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a report or a matrix. No test may cause a console message, a dialog or a request."""
    noise, contexts = [], []

    def open_page(subject, fragment="", **options):
        url = (write_matrix if isinstance(subject, Matrix) else write_reports)(subject, tmp_path).as_uri()
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: noise.append(what))
        page.on("request", lambda request: request.url.startswith(url) or noise.append(request.url))
        page.goto(url + fragment)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert noise == []


def shown(page):
    return page.locator("[data-level]:visible").evaluate_all("rules => rules.map(rule => rule.id)")


def is_seen(locator):
    return locator.evaluate(IS_SEEN)


def settle(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def published(name):
    return read_result(PUBLISHED / f"{name}.json.gz")


def long_list():
    failed = [rule(f"stream.r{n}", "fail", "should") for n in range(25)]
    return result(*failed, *(rule(f"area{n // 20}.r{n}") for n in range(60)))


def matrix_of(one, label="bad"):
    return Matrix([label, "good"], [one, result(rule("stream.block-stopped"))])


@pytest.mark.parametrize("subject", [mixed(), matrix_of(mixed())], ids=["report", "matrix"])
def test_filters_and_links(visit, subject):
    page = visit(subject)
    page.select_option("#status", "fail")
    assert shown(page) == ["stream.block-stopped", "refuses.unknown-role"]
    page.select_option("#level", "should")
    assert shown(page) == ["refuses.unknown-role"]
    page.select_option("#level", "")
    page.select_option("#status", "")
    page.fill("#text", "TOOL skipped")
    assert shown(page) == ["tool.skipped"]
    expect(page.locator("#shown")).to_have_text("1 of 7 rules")

    # A link leads to its rule even while a filter hides it.
    page.locator("#clients summary").first.click()
    page.locator("#clients a").first.click()
    expect(page.locator(f"{BROKEN} .contrast")).to_be_in_viewport()
    assert page.locator("a").evaluate_all(DEAD_LINKS) == []


def test_an_address_opens_its_rule_and_the_keyboard_works(visit):
    page = visit(mixed(), "#tool.inconclusive")
    expect(page.get_by_text("Inconclusive: plain")).to_be_in_viewport()
    page.focus("#status")
    page.keyboard.press("Tab")
    expect(page.locator(".offending").first).to_be_hidden()
    page.keyboard.press("Enter")
    expect(page.locator(".offending").first).to_contain_text("kind-20")
    expect(page.locator(".offending").first).to_be_visible()


def test_the_curl_line_and_the_bug_report_can_be_copied(visit):
    run = mixed()
    page = visit(run, permissions=["clipboard-read", "clipboard-write"])
    page.locator("#defect-1").get_by_text("Repeat it with curl").click()
    buttons = page.locator("#defect-1 .copy").all()
    for button, text in zip(buttons, ["curl plain", bug_report(run.defects[0], run)], strict=True):
        button.press("Enter")
        expect(button).to_have_text("Copied")
        assert page.evaluate("navigator.clipboard.readText()") == text


def test_without_a_clipboard_the_bug_report_is_opened_and_selected(visit):
    page = visit(mixed())
    page.evaluate("delete Navigator.prototype.clipboard")
    page.get_by_role("button", name="Copy bug report").click()
    assert page.evaluate("String(getSelection())").startswith("### A block is never stopped")


def test_without_scripts_the_evidence_shows_and_the_filters_do_not(visit):
    page = visit(mixed(), java_script_enabled=False)
    assert page.locator("#defect-1").get_by_text("a stop").first.is_visible()
    page.locator("#defect-1").get_by_text("in Markdown").click()
    assert page.get_by_text("### A block is never stopped").is_visible()
    assert page.locator(".copy:visible").count() == 0
    assert page.locator("#filters").is_hidden()


@pytest.mark.parametrize("subject", [hostile(), matrix_of(hostile(), HOSTILE)], ids=["report", "matrix"])
def test_hostile_text_is_inert_and_fits_a_dark_phone(visit, subject):
    page = visit(subject, viewport={"width": 360, "height": 700}, color_scheme="dark")
    page.locator("details").evaluate_all("all => all.forEach(one => { one.open = true })")
    assert "<script>alert(1)</script>" in page.locator("main").inner_text()
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(15, 19, 24)"


@on_both_screens
@pytest.mark.parametrize("columns", [2, 6, 12])
def test_a_matrix_names_its_columns_wherever_it_is_scrolled_and_gives_evidence_room(visit, viewport, columns):
    labels = [f"Server {n} of a product with a long name" for n in range(columns)]
    page = visit(Matrix(labels, [mixed()] * columns), viewport=viewport, java_script_enabled=columns != 2)
    for section in ("#features", "#runs", "#rules"):
        row = page.locator(f"{section} tbody tr").last
        row.evaluate("row => row.scrollIntoView({ block: 'center' })")
        names = page.locator(f"{section} thead th + th").or_(row.locator(".who")).filter(visible=True)
        assert names.all_inner_texts() == labels
        assert all(map(is_seen, names.all()))
    cell = page.locator(f"{BROKEN} .cell").last
    cell.locator("summary").first.click()
    assert labels[-1] in cell.locator(".panel").inner_text()
    assert cell.locator(".contrast").bounding_box()["width"] > 0.8 * viewport["width"]
    assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"]


@pytest.mark.parametrize("subject", [mixed(), matrix_of(mixed())], ids=["report", "matrix"])
@pytest.mark.parametrize("fragment", ["", "#tool.pass"])
def test_after_back_the_list_matches_the_controls(visit, subject, fragment):
    page = visit(subject, fragment)
    page.select_option("#status", "fail")
    page.fill("#text", "stream")
    page.goto("about:blank")
    page.go_back()
    expect(page.locator("#shown")).to_have_text("1 of 7 rules")
    assert (page.input_value("#status"), page.input_value("#text")) == ("fail", "stream")
    assert shown(page) == ["stream.block-stopped"]


@on_both_screens
@pytest.mark.parametrize("subject", [long_list(), matrix_of(long_list())], ids=["report", "matrix"])
def test_a_reload_shows_the_rule_in_the_address(visit, subject, viewport):
    page = visit(subject, viewport=viewport)
    # What is open now is closed after a reload, so the old scroll position leads elsewhere.
    page.locator("details").evaluate_all("all => all.forEach(one => { one.open = true })")
    page.evaluate("location.hash = 'area1.r25'")
    settle(page)
    page.reload()
    settle(page)
    assert is_seen(page.locator('[id="area1.r25"] code').first)


@pytest.mark.parametrize(
    "subject", [long_list(), matrix_of(long_list(), "long " * 40)], ids=["report", "matrix"]
)
def test_the_focused_row_is_never_under_a_bar(visit, subject):
    page = visit(subject, "#area0.r19", viewport=DESKTOP)
    settle(page)
    page.locator('[id="area0.r19"] :is(summary, a)').first.focus()
    for _ in range(30):
        page.keyboard.press("Shift+Tab")
        assert is_seen(page.locator(":focus"))


def test_typing_in_the_bar_does_not_move_the_page(visit):
    page = visit(long_list(), "#area1.r25", viewport=DESKTOP)
    settle(page)
    before = page.evaluate("scrollY")
    page.focus("#text")
    page.keyboard.press("Tab")
    assert page.evaluate("scrollY") == before


@pytest.mark.parametrize("subject", [lambda one: one, matrix_of], ids=["report", "matrix"])
def test_a_rule_that_compares_two_requests_has_both_curl_lines(visit, subject):
    run = mixed()
    earlier = replace(run.exchanges[0], id="case::one#0", curl="curl earlier", variables={"KEY": "your key"})
    run.exchanges.append(earlier)
    run.rules[0].findings[0].compared_with.append(earlier.id)
    page = visit(subject(run))
    page.locator("details").evaluate_all("all => all.forEach(one => { one.open = true })")
    assert page.locator(f"{BROKEN} .curl").all_inner_texts() == ["curl earlier", "curl plain"]
    expect(page.locator(BROKEN)).to_contain_text("set KEY to your key")


@on_both_screens
def test_a_link_to_a_gateway_rule_shows_the_dropped_line_and_a_legend(visit, viewport):
    page = visit(published("litellm-to-chat"), "#forward.tool-choice", viewport=viewport)
    settle(page)
    entry = page.locator('[id="forward.tool-choice"]')
    expect(entry.locator("tr.offending").first).to_contain_text("disable_parallel_tool_use")
    for part in ("summary", "tr.offending", ".legend", ".sides > p"):
        assert is_seen(entry.locator(part).first), part


@on_both_screens
def test_the_first_screen_has_the_name_and_every_verdict_with_its_reason(visit, viewport):
    run = published("ollama")
    reason = "It is sentence {}, which may name a defect and a setting, and fill three lines of a phone."
    clients = [
        replace(one, reason=reason.format(100 + n), observed=one.id == "claude-code")
        for n, one in enumerate(run.clients)
    ]
    # A phone's own bars take a part of its screen.
    page = visit(replace(run, clients=clients), viewport=viewport | {"height": 664})
    expect(page.locator("h1")).to_contain_text("Ollama")
    cards = page.locator(".card").all()
    for card, client in zip(cards, clients, strict=True):
        expect(card).to_be_in_viewport(ratio=1)
        words = [client.name, client.fitness, client.reason, "Observed" if client.observed else "Predicted"]
        assert [word for word in words if word not in card.inner_text()] == []


@pytest.mark.parametrize("subject", [lambda one: one, matrix_of], ids=["report", "matrix"])
def test_clients_and_defects_lead_and_no_link_is_dead(visit, subject):
    run = published("litellm-to-chat")
    page = visit(subject(run))
    assert page.locator("h2").all_inner_texts()[:3] == ["Will my client work?", "Defects", "Features"]
    titles = page.locator("#defects :is(summary > b, tbody th)").all_text_contents()
    assert titles == [defect.title for defect in run.defects]
    assert page.locator("a").evaluate_all(DEAD_LINKS) == []


@pytest.mark.parametrize("subject", [lambda one: one, matrix_of], ids=["report", "matrix"])
def test_a_partial_run_looks_partial(visit, subject):
    proofs = ("accepts.streaming", "http.stream-body", "stream.ends-with-message-stop")
    run = result(*map(rule, proofs), rule("stream.block-stopped", "skipped"), selection="-m quick")
    page = visit(subject(run), viewport=PHONE)
    banner = page.locator(".verdict")
    expect(banner).to_be_in_viewport(ratio=1)
    expect(banner).to_contain_text(re.compile("-m quick.+3 of 4 must rules judged"))
    expect(banner).not_to_have_class(re.compile("good"))
    streaming = page.locator("#features :is(tr, .features > details)", has_text="Streaming").first
    expect(streaming.locator(".pill").first).to_have_text("partly verified")
