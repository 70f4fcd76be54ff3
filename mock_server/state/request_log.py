"""One line for each request."""

import logging

from msgconform._common.text import printable, shorten
from msgconform.mock_server.state.journal import OpenEntry

logger = logging.getLogger("msgconform.mock.requests")
MAX_PROBLEM_CHARS = 500


def log_line(entry: OpenEntry, seconds: float) -> str:
    heading = entry.heading
    line = (
        f"{heading.method} {shorten(heading.masked_path)} {entry.status or '---'} {round(seconds * 1000)} ms"
    )
    if entry.gist:
        line += " | " + shorten(entry.masked(entry.gist))
    if entry.cue:
        line += " | " + entry.masked(f"cue {entry.cue}")
    if entry.problem:
        line += " | " + shorten(entry.problem, MAX_PROBLEM_CHARS)
    return printable(line)


def log_request(entry: OpenEntry, seconds: float) -> None:
    if logger.isEnabledFor(logging.INFO):
        logger.info("%s", log_line(entry, seconds))
