"""The HTML pages in headless Chromium, which must be on PATH."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from msgconform.reports.files import write_matrix, write_reports
from msgconform.reports.matrix import Matrix
from tests.reports.results import HOSTILE, hostile, mixed, result, rule

OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
BROKEN = '[id="stream.block-stopped"]'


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
    if isinstance(subject, Matrix):
        page.locator("#clients summary").first.click()
    page.locator("#clients a").first.click()
    expect(page.locator(f"{BROKEN} .contrast")).to_be_in_viewport()
    dead = "links => links.map(link => link.hash).filter(hash => !document.getElementById(hash.slice(1)))"
    assert page.locator("a").evaluate_all(dead) == []


def test_an_address_opens_its_rule_and_the_keyboard_works(visit):
    page = visit(mixed(), "#tool.inconclusive")
    expect(page.get_by_text("Inconclusive: plain")).to_be_in_viewport()
    page.focus("#status")
    page.keyboard.press("Tab")
    expect(page.locator(".offending").first).to_contain_text("kind-20")
    page.keyboard.press("Enter")
    expect(page.locator(".offending").first).to_be_hidden()


def test_the_curl_line_can_be_copied(visit):
    page = visit(mixed(), permissions=["clipboard-read", "clipboard-write"])
    page.locator(BROKEN).get_by_text("Repeat it with curl").click()
    page.locator(f"{BROKEN} .copy").click()
    expect(page.locator(f"{BROKEN} .copy")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == "curl plain"


def test_without_scripts_the_evidence_shows_and_the_filters_do_not(visit):
    page = visit(mixed(), java_script_enabled=False)
    assert page.locator(f"{BROKEN} .contrast").is_visible()
    assert page.locator("#filters").is_hidden()


@pytest.mark.parametrize("subject", [hostile(), matrix_of(hostile(), HOSTILE)], ids=["report", "matrix"])
def test_hostile_text_is_inert_and_fits_a_dark_phone(visit, subject):
    page = visit(subject, viewport={"width": 360, "height": 700}, color_scheme="dark")
    page.locator("details").evaluate_all("all => all.forEach(one => { one.open = true })")
    assert "<script>alert(1)</script>" in page.locator("main").inner_text()
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(15, 19, 24)"
