"""What the commands that judge do with their result."""

from pathlib import Path

from msgconform._common.text import printable
from msgconform.reports.files import write_reports
from msgconform.reports.result import Result
from msgconform.reports.terminal import render_terminal, wants_colour


def show_result(result: Result, folder: Path | None, *, verbose: bool) -> None:
    # The files come first, since a reader such as `head` may close the pipe.
    page = folder and write_reports(result, folder)
    print(render_terminal(result, colour=wants_colour(), verbose=verbose))
    if page:
        print(printable(f"Report: {page}"))
