"""Makes Ctrl-C and SIGTERM end a run with a report of what was found by then."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# People press Ctrl-C twice, and `timeout` signals both its command and the command's group.
_SAME_REQUEST_SECONDS = 3.0
_USUAL_HANDLERS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}


@contextmanager
def interrupting_once() -> Iterator[None]:
    """Either signal raises KeyboardInterrupt. A repeat soon after does not, as it would cost the report."""
    latest = -math.inf

    def interrupt(*_: object) -> None:
        nonlocal latest
        if time.monotonic() - latest > _SAME_REQUEST_SECONDS:
            latest = time.monotonic()
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    free = [
        number for number, usual in _USUAL_HANDLERS.items() if is_main and signal.getsignal(number) is usual
    ]
    before = {number: signal.signal(number, interrupt) for number in free}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
