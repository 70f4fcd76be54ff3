"""Rewrites the tables of docs/reference/faults.md from the faults themselves."""

from pathlib import Path

from msgconform.mock_server.behaviours.faults.registry import GROUPS

PAGE = Path(__file__).parents[1] / "docs/reference/faults.md"
MARK = "<!-- `make docs` writes the rest of this page from mock_server/behaviours/faults/. -->"


def page() -> str:
    lines = [PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK]
    for title, faults in GROUPS.items():
        lines += ["", f"## {title}", "", "| Slug | When | What happens |", "|---|---|---|"]
        lines += [f"| `{fault.slug}` | {fault.when} | {fault.effect} |" for fault in faults]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
