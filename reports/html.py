"""The result as one self-contained page."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from msgconform._common.text import printable, shorten
from msgconform.reports import wording
from msgconform.reports.result import Result, Status

LONGEST_BODY_SHOWN = 20_000


def render_html(result: Result) -> str:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_visible,
    )
    environment.filters["body"] = lambda body: shorten(body or "", LONGEST_BODY_SHOWN)
    template = environment.get_template("report.html.jinja")
    return template.render(result=result, wording=wording, statuses=list(Status))


def _visible(value: object) -> object:
    return "\n".join(map(printable, value.split("\n"))) if isinstance(value, str) else value
