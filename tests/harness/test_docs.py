import gzip
import json
import re
from pathlib import Path

import pytest
from scripts.rules_page import lines

from msgconform._options import OPTIONS
from msgconform.harness.rules import RULES
from tests.released import STORED

ROOT = Path(__file__).parents[2]


def test_the_rules_page_is_current():
    assert (ROOT / "docs/reference/rules.md").read_text().splitlines() == list(lines()), "run `make docs`"


def test_every_option_is_documented():
    page = (ROOT / "docs/suite.md").read_text()
    assert [name for name, _, _ in OPTIONS if f"`--target-{name}" not in page] == []


def test_the_notes_on_upgrading_name_every_change_of_level():
    notes = " ".join((ROOT / "docs/ci.md").read_text().partition("## Upgrading")[2].split())
    said = {
        (rule_id, old, new)
        for names, old, new in re.findall(r"((?:`[\w.-]+`(?:,| and)? )+)went from `(\w+)` to `(\w+)`", notes)
        for rule_id in re.findall("`(.+?)`", names)
    }
    released = json.loads(gzip.decompress((STORED / "result.json.gz").read_bytes()))["rules"]
    levels = [(rule["id"], rule["level"], RULES[rule["id"]].level) for rule in released]
    assert said == {(rule_id, old, new) for rule_id, old, new in levels if old != new}


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    return [
        re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
        for title in re.findall(r"(?m)^#+ (.+)", prose)
    ]


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize(
    "page", [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)]+)", page.read_text())
    assert [link for link in links if not leads_somewhere(page, link)] == []
