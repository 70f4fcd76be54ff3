"""The log of `msgconform mock`. A reader that falls behind loses lines; it never holds up a reply."""

import logging
import os
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from msgconform.mock_server.control import request_log

MAX_WAITING_LINES = 10_000
FLUSH_SECONDS = 1.0
STDERR = 2


class _BackgroundHandler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._writer = threading.Thread(target=self._write, name="msgconform-log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() < MAX_WAITING_LINES:
            self._lines.put(f"msgconform: {self.format(record)}\n")

    def finish(self) -> None:
        self._lines.put("")
        self._writer.join(FLUSH_SECONDS)

    def _write(self) -> None:
        # Not through sys.stderr, whose lock a blocked thread would hold against the interpreter's exit.
        encoding = getattr(sys.stderr, "encoding", "utf-8")
        while line := self._lines.get():
            with suppress(OSError):
                os.write(STDERR, line.encode(encoding, "backslashreplace"))


@contextmanager
def logging_to_stderr(*, each_request: bool) -> Iterator[None]:
    handler = _BackgroundHandler()
    logging.root.addHandler(handler)
    request_log.logger.setLevel(logging.INFO if each_request else logging.WARNING)
    try:
        yield
    finally:
        request_log.logger.setLevel(logging.NOTSET)
        logging.root.removeHandler(handler)
        handler.finish()
