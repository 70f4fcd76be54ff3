import re
from pathlib import Path

import pytest
from scripts.rules_page import lines

from msgconform._options import OPTIONS

ROOT = Path(__file__).parents[2]


def test_the_rules_page_is_current():
    assert (ROOT / "docs/rules.md").read_text().splitlines() == list(lines()), "run `make docs`"


def test_every_option_is_documented():
    page = (ROOT / "docs/suite.md").read_text()
    assert [name for name, _, _ in OPTIONS if f"`--target-{name}" not in page] == []


@pytest.mark.parametrize(
    "page", [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
