"""Runs the command of `msgconform mock -- COMMAND`, as a shell would."""

import asyncio
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from msgconform._common.text import printable
from msgconform._testing.environment import Changes

CANNOT_RUN, NOT_FOUND, KILLED = 126, 127, 128
FROM_THE_KEYBOARD = ("SIGINT", "SIGQUIT")
PASSED_ON = (*FROM_THE_KEYBOARD, "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2")


async def run_child(words: Sequence[str], changes: Changes) -> int:
    """Its exit status."""
    environment = {name: value for name, value in {**os.environ, **changes}.items() if value is not None}

    def pass_on(number: signal.Signals) -> None:
        # A terminal signals the command too, and many take a second Ctrl-C as an order to skip cleaning up.
        if child and not (number.name in FROM_THE_KEYBOARD and _holds_the_terminal()):
            child.send_signal(number)

    child = None
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, lambda *_: None)  # The console signals the command too.
    else:
        for number in (signal.Signals[name] for name in PASSED_ON):
            if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup, which the command inherits.
                asyncio.get_running_loop().add_signal_handler(number, pass_on, number)
    try:
        # Windows finds `npm.cmd` only by a search.
        child = subprocess.Popen([shutil.which(words[0]) or words[0], *words[1:]], env=environment)
    except OSError as error:
        is_missing = isinstance(error, FileNotFoundError)
        why = "no such command" if is_missing else error.strerror
        hint = "; give its arguments as separate words, or use sh -c" * (is_missing and " " in words[0])
        print(printable(f"msgconform: cannot run {words[0]!r}: {why}{hint}"), file=sys.stderr)
        return NOT_FOUND if is_missing else CANNOT_RUN
    status = await asyncio.to_thread(child.wait)
    return status if status >= 0 else KILLED - status


def _holds_the_terminal() -> bool:
    try:
        with Path("/dev/tty").open("rb", buffering=0) as terminal:
            return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    except OSError:
        return False
