"""A result, or a matrix, as one self-contained page."""

import base64
import hashlib
import json
import re
from collections import defaultdict
from functools import cache
from itertools import takewhile
from operator import eq
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from msgconform._common.text import counted, printable, shorten
from msgconform.reports import tones, wording
from msgconform.reports.defects import Defect
from msgconform.reports.features import Support, feature_rows
from msgconform.reports.markdown import bug_report
from msgconform.reports.matrix import Matrix
from msgconform.reports.result import Level, Result, Status
from msgconform.reports.side_by_side import around_finding
from msgconform.reports.timeline import timeline

LONGEST_BODY_SHOWN = 20_000
_PAGES = Path(__file__).parent / "pages"


def render_html(result: Result) -> str:
    areas = defaultdict(list)
    for rule in result.rules:
        if not rule.is_broken:
            areas[rule.area].append(rule)
    broken = [*result.failures, *(rule for rule in result.rules if rule.status is Status.WAIVED)]
    template = _environment().get_template("report.html.jinja")
    return template.render(result=result, features=feature_rows(result), broken=broken, areas=areas)


def render_matrix_html(matrix: Matrix) -> str:
    return _environment().get_template("matrix.html.jinja").render(matrix=matrix)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_PAGES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_visible,
    )
    environment.filters.update(body=_body, counted=counted, shorten=shorten, tone=tones.tone_of)
    environment.filters.update(contrasted=_contrasted)
    environment.tests.update(grave=lambda one: one.is_grave, defect=lambda one: isinstance(one, Defect))
    style, script = ((_PAGES / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    environment.globals.update(style=Markup(style), script=Markup(script), policy=Markup(policy))
    environment.globals.update(wording=wording, tones=tones, timeline=timeline, around_finding=around_finding)
    environment.globals.update(bug_report=bug_report)
    environment.globals.update(Level=Level, Status=Status, Support=Support)
    return environment


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _body(body: str | None) -> str:
    """As it was sent, but for line ends and, in JSON, the spaces between tokens."""
    text = (body or "").replace("\r\n", "\n")
    try:
        value = json.loads(text)
        compact = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
        # Parsing would hide what may be the defect: a repeated key, an escape, a number's spelling.
        if text in (compact, json.dumps(value, ensure_ascii=False)):
            text = ""
            # Indenting deep JSON multiplies its size, so only what is shown is made.
            for piece in json.JSONEncoder(ensure_ascii=False, indent=2).iterencode(value):
                if len(text := text + piece) > LONGEST_BODY_SHOWN:
                    break
    except (ValueError, RecursionError):
        pass
    return shorten(text, LONGEST_BODY_SHOWN)


def _contrasted(text: str, other: str) -> tuple[str, str, str]:
    """What comes before its difference from a text that is mostly the same, the difference, and the rest."""
    ours, theirs = (re.findall(r"\w+|\W", one) for one in (text, other))
    start = _shared_length(ours, theirs)
    end = len(ours) - _shared_length(ours[start:][::-1], theirs[start:][::-1])
    before, difference, after = ("".join(words) for words in (ours[:start], ours[start:end], ours[end:]))
    is_mostly_same = 2 * len(before + after) > max(len(text), len(other))
    return (before, difference, after) if is_mostly_same else (text, "", "")


def _shared_length(one: list[str], other: list[str]) -> int:
    return sum(takewhile(bool, map(eq, one, other)))


def _visible(value: object) -> object:
    if isinstance(value, str) and not isinstance(value, Markup):
        return "\n".join(map(printable, value.split("\n")))
    return value
