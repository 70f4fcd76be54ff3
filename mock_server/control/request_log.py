"""One line for each request."""

import logging

from msgconform._common.text import printable, shorten
from msgconform.mock_server.control.journal import OpenEntry
from msgconform.mock_server.core.reply import Reply

logger = logging.getLogger("msgconform.mock.requests")
MAX_PROBLEM_CHARS = 500


def gist_of(reply: Reply, *, is_stream: bool) -> str:
    charged = reply.usage.input
    read = charged.uncached + charged.cache_read + charged.cache_write_5m + charged.cache_write_1h
    calls = [block.opening()["name"] for block in reply.blocks if block.opening()["type"] == "tool_use"]
    ending = reply.stop_reason + f" ({', '.join(calls)})" * bool(calls)
    return f"{reply.model}{' stream' * is_stream}, {read} in, {reply.usage.output_tokens} out, {ending}"


def log_request(entry: OpenEntry, seconds: float) -> None:
    if not logger.isEnabledFor(logging.INFO):
        return
    parts = [
        f"{entry.method} {shorten(entry.path)} {entry.status or '---'} {seconds * 1000:.0f} ms",
        shorten(entry.masked(entry.gist)),
        entry.cue and entry.masked(f"cue {entry.cue}"),
        entry.problem and shorten(entry.problem, MAX_PROBLEM_CHARS),
    ]
    logger.info("%s", printable(" | ".join(filter(None, parts))))
