"""The log of `msgconform mock`. A reader that falls behind loses lines; it never holds up a reply."""

import logging
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

MAX_WAITING_LINES = 10_000
GATHER_SECONDS = 0.05
FLUSH_SECONDS = 1.0
STDERR = 2


class _BackgroundHandler(logging.Handler):
    """Writes lines in batches, since waking a thread for each would cost more than a reply."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: deque[str] = deque(maxlen=MAX_WAITING_LINES)
        self._is_finished = threading.Event()
        self._writer = threading.Thread(target=self._write_until_finished, name="msgconform-log", daemon=True)
        self._writer.start()

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(self.format(record))

    def finish(self) -> None:
        self._is_finished.set()
        self._writer.join(FLUSH_SECONDS)

    def _write_until_finished(self) -> None:
        while not self._is_finished.wait(GATHER_SECONDS):
            self._write()
        self._write()

    def _write(self) -> None:
        text = "".join([f"msgconform: {self.lines.popleft()}\n" for _ in range(len(self.lines))])
        data = text.encode(getattr(sys.stderr, "encoding", "utf-8"), "backslashreplace")
        # Not through sys.stderr, whose lock a blocked thread would hold against the interpreter's exit.
        with suppress(OSError):
            while data:
                data = data[os.write(STDERR, data) :]


@contextmanager
def logging_to_stderr() -> Iterator[Callable[[str], None]]:
    """Also gives a way to add a line without the cost of `logging`."""
    handler = _BackgroundHandler()
    logging.root.addHandler(handler)
    try:
        yield handler.lines.append
    finally:
        logging.root.removeHandler(handler)
        handler.finish()
