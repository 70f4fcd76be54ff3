"""One line for each request."""

import logging

from msgconform._common.text import printable, shorten
from msgconform.mock_server.model.blocks import ToolUse
from msgconform.mock_server.model.reply import Reply
from msgconform.mock_server.state.journal import OpenEntry

logger = logging.getLogger("msgconform.mock.requests")
MAX_PROBLEM_CHARS = 500


def gist_of(reply: Reply, *, is_stream: bool) -> str:
    charged = reply.usage.input
    read = charged.uncached + charged.cache_read + charged.cache_write_5m + charged.cache_write_1h
    ending = reply.stop_reason
    calls = [block.heading for block in reply.blocks if isinstance(block, ToolUse)]
    if calls and (names := [call["name"] for call in calls if call["type"] == "tool_use"]):
        ending += f" ({', '.join(names)})"
    return f"{reply.model}{' stream' * is_stream}, {read} in, {reply.usage.output_tokens} out, {ending}"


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
