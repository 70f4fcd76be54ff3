"""Runs a user's driver for one conversation, in the user's folder and environment but for their keys."""

import json
import os
import re
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from tempfile import TemporaryFile
from typing import IO

from msgconform._common.text import brief
from msgconform.harness.clients.driver import DUMMY_KEY, Conversation, conversation_in, kill, last_words
from msgconform.harness.wire.values import Json, as_object, parse_json

MAX_OUTPUT_BYTES = 8 * 1024 * 1024
# A driver that has printed its report may stay this long, as for a connection that its client left open.
_LINGER_SECONDS = 1.0
_POLL_SECONDS = 0.02
_MOST_FALSE_STARTS = 2000
_OBJECT_START = re.compile(r'\{(?=\s*")')
_WITHHELD = re.compile(r"ANTHROPIC_|CLAUDE_CODE_(OAUTH_|USE_)|MSGCONFORM_API_KEY$|(HTTPS?|ALL)_PROXY$", re.I)
_FORM = '{"messages": [...], "error": null}'


class Command:
    """Any number of threads may converse at once, each in a process of its own."""

    def __init__(self, words: Sequence[str]) -> None:
        self._words = words
        self._is_closed = threading.Event()

    def close(self) -> None:
        """Each conversation that is under way ends its process."""
        self._is_closed.set()

    def converse(self, base_url: str, body: Json, seconds: float) -> Conversation:
        # Files, since a pipe would stay open in a child that outlives the driver.
        with TemporaryFile() as task, TemporaryFile("a+b") as stdout, TemporaryFile("a+b") as stderr:
            task.write(json.dumps({"request": body}).encode() + b"\n")
            task.seek(0)
            try:
                process = subprocess.Popen(
                    self._words,
                    env=_environment(base_url),
                    stdin=task,
                    stdout=stdout,
                    stderr=stderr,
                    start_new_session=True,
                )
            except OSError as error:
                return Conversation(trouble=f"it cannot be started ({self._words[0]}: {error.strerror})")
            try:
                status = self._wait(process, stdout, stderr, time.monotonic() + seconds)
            finally:
                kill(process)
                process.wait()
            if _size(stdout, stderr) > MAX_OUTPUT_BYTES:
                return Conversation(trouble=f"it printed over {MAX_OUTPUT_BYTES >> 20} MiB")
            if (report := find_report(printed := _text(stdout))) is not None:
                return conversation_in(report)
            if status is None:
                return Conversation(trouble=f"it did not finish within {seconds:.0f} s", timed_out=True)
            return Conversation(trouble=_why_no_report(status, printed, last_words(stderr)))

    def _wait(
        self, process: subprocess.Popen[bytes], stdout: IO[bytes], stderr: IO[bytes], deadline: float
    ) -> int | None:
        next_look = time.monotonic() + _LINGER_SECONDS
        had_report = False
        while process.poll() is None and not self._is_closed.wait(_POLL_SECONDS):
            if (now := time.monotonic()) > deadline or _size(stdout, stderr) > MAX_OUTPUT_BYTES:
                break
            if now > next_look:
                if had_report:
                    break
                had_report = {"messages", "error"} <= (find_report(_text(stdout)) or {}).keys()
                next_look = now + _LINGER_SECONDS
        return process.poll()


def find_report(printed: str) -> Json | None:
    """Among lines of a log, which may be JSON too. Of the objects most like a report, the last."""
    best, likeness, position, false_starts = None, 1, 0, 0
    while false_starts < _MOST_FALSE_STARTS and (found := _OBJECT_START.search(printed, position)):
        try:
            value, position = json.JSONDecoder().raw_decode(printed, found.start())
        except (ValueError, RecursionError):
            position, false_starts = printed.find("\n", found.end()) + 1 or len(printed), false_starts + 1
            continue
        with suppress(ValueError):
            if _likeness(value) >= likeness:
                best, likeness = parse_json(printed[found.start() : position]), _likeness(value)
    return best


def _likeness(value: Json) -> int:
    """A serialiser may leave out what is empty, or write null for an empty list."""
    if "messages" not in value:
        return int(value.keys() == {"error"} and bool({"status", "type"} & as_object(value["error"]).keys()))
    messages = [] if value["messages"] is None else value["messages"]
    is_list = isinstance(messages, list) and all(isinstance(one, dict | None) for one in messages)
    return 0 if "max_tokens" in value or not is_list else 2 + ("error" in value)


def _why_no_report(status: int, printed: str, said: str) -> str:
    if status:
        ending = f"it exited with status {status}" if status > 0 else f"signal {-status} ended it"
        return f"{ending} and no report" + (f" ({said})" if said else "")
    return f"it printed {brief(printed.strip()) if printed.strip() else 'nothing'} in place of {_FORM}"


def _environment(base_url: str) -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not _WITHHELD.match(name)}
    return kept | {"ANTHROPIC_BASE_URL": base_url, "ANTHROPIC_API_KEY": DUMMY_KEY}


def _size(*files: IO[bytes]) -> int:
    return max(os.fstat(file.fileno()).st_size for file in files)


def _text(file: IO[bytes]) -> str:
    file.seek(0)
    return file.read(MAX_OUTPUT_BYTES).decode(errors="replace")
