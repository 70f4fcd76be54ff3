"""Runs a client's driver in a process of its own, with an empty home, a dummy key and a time limit."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO, Self

from msgconform.harness.clients.installed import InstalledClient
from msgconform.harness.wire.blocks import text_in
from msgconform.harness.wire.values import Json, as_objects, body_object

DUMMY_KEY = "msgconform-dummy-key"
SECONDS = 60.0
MAX_REPORT_BYTES = 64 * 1024 * 1024
_LAST_WORDS_BYTES = 2000


@dataclass(frozen=True)
class Conversation:
    """What a client made of one request and of the turns that followed."""

    # Each reply as the client assembled it, in wire form.
    messages: list[Json] = field(default_factory=list)
    # The `name` and `input` of each call that it ran.
    calls: list[Json] = field(default_factory=list)
    # The `status`, `type` and `message` of what the client raised.
    error: Json | None = None
    # Why the driver gave no report.
    trouble: str | None = None
    timed_out: bool = False

    @property
    def text(self) -> str:
        """Of the last reply."""
        blocks = as_objects(self.messages[-1].get("content")) if self.messages else []
        return text_in(blocks)


class Driver:
    """One process serves every conversation, until one hangs or crashes it."""

    def __init__(self, client: InstalledClient) -> None:
        self.client = client
        self._process: subprocess.Popen[bytes] | None = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._process = None
        self._cleanup.close()

    def converse(
        self, base_url: str, body: Json, seconds: float = SECONDS, serve: Callable[[], bool] | None = None
    ) -> Conversation:
        """`serve` is called again and again meanwhile. Whenever it had work, the time limit starts anew."""
        process = self._process = self._process or self._start(base_url)
        printed: list[bytes] = []
        task = json.dumps({"request": body, "base_url": base_url}).encode()
        asking = threading.Thread(target=lambda: printed.append(_ask(process, task)), daemon=True)
        asking.start()
        deadline = time.monotonic() + seconds
        try:
            while asking.is_alive() and time.monotonic() < deadline:
                if serve is None:
                    asking.join(seconds)
                elif serve():
                    deadline = time.monotonic() + seconds
        except BaseException:
            self.close()
            raise
        is_late = not printed
        if is_late or (report := body_object(printed[0])) is None:
            trouble = f"it did not finish within {seconds:g} s" if is_late else self._last_words()
            self.close()
            return Conversation(trouble=trouble, timed_out=is_late)
        return conversation_in(report)

    def _start(self, base_url: str) -> subprocess.Popen[bytes]:
        home = self._cleanup.enter_context(TemporaryDirectory(prefix="msgconform-"))
        self._stderr = self._cleanup.enter_context(TemporaryFile())  # noqa: SIM115
        environment = {
            # Windows opens no socket without the one, and some Pythons do not start without the other.
            **{name: os.environ[name] for name in ("SYSTEMROOT", "LD_LIBRARY_PATH") if name in os.environ},
            "PATH": os.defpath,
            **dict.fromkeys(("HOME", "USERPROFILE", "TMPDIR"), str(Path(home).resolve())),
            "ANTHROPIC_API_KEY": DUMMY_KEY,
            "ANTHROPIC_BASE_URL": base_url,
            "NO_PROXY": "*",
            **self.client.variables,
        }
        process = subprocess.Popen(
            self.client.command,
            cwd=home,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._stderr,
            start_new_session=True,
        )
        self._cleanup.enter_context(suppress(BrokenPipeError))
        self._cleanup.enter_context(process)
        self._cleanup.callback(kill, process)
        return process

    def _last_words(self) -> str:
        said = last_words(self._stderr)
        return "its driver gave no report" + (f" ({said})" if said else "")


def conversation_in(report: Json) -> Conversation:
    error = report.get("error")
    if not isinstance(error, dict):
        error = {"message": error} if error else None
    return Conversation(as_objects(report.get("messages")), as_objects(report.get("calls")), error)


def last_words(stderr: IO[bytes]) -> str:
    stderr.seek(max(0, stderr.seek(0, os.SEEK_END) - _LAST_WORDS_BYTES))
    lines = stderr.read().decode(errors="replace").strip().splitlines()
    # Node ends a crash with its own version, well after the error.
    named = [line for line in lines if "Error" in line] or lines
    return named[-1].strip() if named else ""


def _ask(process: subprocess.Popen[bytes], task: bytes) -> bytes:
    assert process.stdin and process.stdout
    # A pipe may be broken, or closed after the time limit.
    with suppress(OSError, ValueError):
        process.stdin.write(task + b"\n")
        process.stdin.flush()
        return process.stdout.readline(MAX_REPORT_BYTES)
    return b""


def kill(process: subprocess.Popen[bytes]) -> None:
    """With its group, since a driver may have started the client as a program."""
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
